"""Whole columns of cells, as numbers, times and points. A cell that can't be read becomes NaN."""
