"""Many meters, summed into one load."""
