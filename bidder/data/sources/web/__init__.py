"""Connectors to providers' web services."""
