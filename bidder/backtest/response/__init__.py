"""Delivered flexibility: baselines, the response measured against them, and its uncertainty."""
