"""A non-negative sum of prototype devices, beside an inflexible load. Start at `model`."""

from bidder.models.mixture.model import MixtureModel

__all__ = ["MixtureModel"]
