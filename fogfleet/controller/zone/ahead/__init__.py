"""Looking ahead, for a policy that decides in rounds: the outlook of each minute, and the plan for the day."""
