"""Many meters, summed into one load. Start at `table_sum`, which hands each meter to `pool`."""
