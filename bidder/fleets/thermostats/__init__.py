"""Fleets of on/off thermostats. Equation numbers are those of Soudjani and Abate (2015)."""
