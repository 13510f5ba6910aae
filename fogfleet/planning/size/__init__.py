"""How many vehicles and ports a service level takes (Varma, Castro and Maguluri)."""
