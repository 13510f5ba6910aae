"""The decisions that shifts and parked vehicles call for. They are the same under every policy."""
