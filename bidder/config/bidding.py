"""How a fitted model becomes a bid."""

from typing import Literal

from bidder.config.base import Section

CurveKind = Literal["response", "utility"]


class Bidding(Section):
    curve: CurveKind | None = None  # None: response, unless `auto` has reason to differ
