"""A zone's state consists of stored records, the indexes derived from them, and learned estimates."""
