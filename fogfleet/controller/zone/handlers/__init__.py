"""Handlers update the records from messages and deadlines. They queue decisions, and never call the policy."""
