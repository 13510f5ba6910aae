"""How results are shown, whichever command made them: the page shell, plots, text tables and files."""
