"""Simulated pools, for the demo and the tests."""
