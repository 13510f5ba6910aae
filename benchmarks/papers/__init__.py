"""The results of three papers, reproduced with this code."""
