"""Delivered flexibility: the response against baselines, and its doubt. Start at `measure`."""
