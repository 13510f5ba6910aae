"""What a replay leaves behind, as text and files."""
