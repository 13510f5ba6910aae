"""Administration of the zones' stored state: inspection, backup, restore and rezoning."""
