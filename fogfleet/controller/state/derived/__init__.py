"""Indexes, counts and prices that follow from the records. A restored zone builds them again."""
