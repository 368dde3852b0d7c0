"""Readers of users' files, databases and services. Start at `readings`, their interface."""
