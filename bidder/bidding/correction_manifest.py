"""The content of intraday.json, which says how a position was corrected, and from what."""

from bidder.orders.awards import Basis
from bidder.orders.kinds import CORRECTION
from bidder.orders.manifest import OrderManifest


class CorrectionManifest(OrderManifest):
    kind = CORRECTION

    weights: dict[str, float]
    fits: dict[str, str]  # each model's fit's id
    basis: Basis  # of what was bought
    bought_from: str
    has_auction: bool
    premium: float
    position_sha256: str  # of what was bought, and of the prices
