"""A non-negative sum of prototype devices, beside an inflexible load. Start at `model`."""
