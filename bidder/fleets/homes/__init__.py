"""Homes with a battery, a water heater or both, and the block bid that they can deliver.

Equation numbers are those of the paper by Pinto and others that docs/methods/homes.md describes.
"""
