"""Readers of users' files, databases and providers' services."""
