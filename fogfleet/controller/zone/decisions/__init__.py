"""This package takes the pending decisions: it asks the policy, checks the answer and applies it."""
