"""A writer and a reader for each file format."""
