"""Simulated markets and pools, for the demo and the tests. Start at `starter`."""
