"""Fleets of devices that the aggregator steers: thermostats, and battery and water-heater homes."""
