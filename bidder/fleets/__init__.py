"""Devices that are steered: `thermostats`, and `homes` with batteries. Start at either's `job`."""
