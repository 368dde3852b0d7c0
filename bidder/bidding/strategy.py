"""A strategy is a model together with the kind of curve that it bids."""

from collections.abc import Iterable
from typing import NamedTuple

from bidder.config import Portfolio
from bidder.config.bidding import CurveKind
from bidder.models.registry import MODELS, lacking_source, why_unavailable


class Strategy(NamedTuple):
    model: str
    curve: CurveKind

    def __str__(self) -> str:
        return f"{self.model} ({self.curve}{'' if self.curve == 'blocks' else ' curve'})"


def strategy(model: str, curve: CurveKind | None) -> Strategy:
    """The curve asked for, or else the utility curve. A model that lacks it bids its response."""
    kind = curve or "utility"
    lacking = kind == "utility" and not MODELS[model].has_utilities
    return Strategy(model, "response" if lacking else kind)


def kinds_in_words(kinds: Iterable[str]) -> str:
    """The kinds of curve in a blend, as in "utility and response"."""
    return " and ".join(sorted(set(kinds), reverse=True))


def candidates(config: Portfolio) -> list[str]:
    """The configured candidates that this portfolio's sources can feed, and that can run here."""
    usable = [
        name
        for name in dict.fromkeys(config.auto.candidates)
        if not (lacking_source(name, config) or why_unavailable(name, config))
    ]
    return usable or list(config.auto.candidates[:1])


def without_blocks(model: str, curve: CurveKind | None) -> Strategy:
    """A strategy of curves alone, for another model. Its one file would be only a base load."""
    return strategy(model, "response" if curve == "blocks" else curve)
