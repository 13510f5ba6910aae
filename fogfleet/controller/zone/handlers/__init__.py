"""Taking in what happened. It corrects the records and leaves questions, and never asks a policy."""
