"""Trip logs: recognise the columns, stream the rows, and sift out what a replay can't use."""
