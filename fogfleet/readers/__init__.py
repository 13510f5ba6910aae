"""Files as their publishers and users' spreadsheets write them. Every row is used, or counted with a reason."""
