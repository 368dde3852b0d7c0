"""A non-negative sum of prototypes that look past midnight, beside a price-blind baseline."""

from bidder.models.mixture.model import MixtureModel

__all__ = ["MixtureModel"]
