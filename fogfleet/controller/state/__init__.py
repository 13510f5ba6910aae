"""What a zone knows: its stored records, what it derives from them, and the view that a policy reads."""
