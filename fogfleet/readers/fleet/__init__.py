"""Readers for a fleet's equipment: its vehicles, their models and the charging stations."""
