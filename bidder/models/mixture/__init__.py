"""A non-negative sum of prototypes that look past midnight, beside an inflexible load."""

from bidder.models.mixture.model import MixtureModel

__all__ = ["MixtureModel"]
