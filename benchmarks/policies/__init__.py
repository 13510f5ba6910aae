"""The default against every published policy, and without each of its parts."""
