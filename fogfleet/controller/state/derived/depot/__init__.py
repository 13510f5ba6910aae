"""What a zone derives about shifts, depots and parked vehicles."""
