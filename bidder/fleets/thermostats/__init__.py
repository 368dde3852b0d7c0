"""Fleets of on/off thermostats, with Soudjani and Abate's (2015) equations. Start at `job`."""
