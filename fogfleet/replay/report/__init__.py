"""A replay or a comparison as one web page that needs no network."""
