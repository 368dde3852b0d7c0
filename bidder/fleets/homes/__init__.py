"""Homes with a battery, a water heater or both, and their block bid. Start at `job`.

Equation numbers are those of the paper by Pinto and others that docs/methods/homes.md describes.
"""
