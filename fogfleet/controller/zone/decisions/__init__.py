"""Answering the open questions: ask the policy, check its answer, and apply it."""
