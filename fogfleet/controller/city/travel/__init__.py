"""How far and how long a drive is: in a straight line or on roads, at set speeds or fitted ones."""
