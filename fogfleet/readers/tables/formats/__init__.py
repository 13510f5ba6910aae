"""One parser for each table format: delimited text, JSON, Parquet and Excel."""
