"""A batch of columns as bytes, with a file for each format."""
