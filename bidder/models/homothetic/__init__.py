"""The pool as a scaled and shifted prototype building, fitted by inverse optimisation.

Equation numbers are those of Fernández-Blanco, Morales and Pineda's paper.
"""

from bidder.models.homothetic.model import ColdStartModel, HomotheticModel

__all__ = ["ColdStartModel", "HomotheticModel"]
