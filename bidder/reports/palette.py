"""The colours that the charts share."""

from collections.abc import Iterable
from itertools import cycle

LEAD, INK, GREY, PRICE_COLOUR = "#1660a8", "#1d2733", "#8793a1", "#b4560f"
GREEN, RED, PALE, SAND = "#2a9d78", "#c9504a", "#9dbfe0", "#e3b570"
SHADE = "#8793a130"
_NAIVE = "#6b5848"
_OTHERS = ["#d98a1f", GREEN, "#a4569d", RED, "#56b4e9", "#7d7a2a", "#5d4bb3"]


def colours(models: Iterable[str]) -> dict[str, str]:
    """Each model's colour. The first stands out, and `naive`, in some charts only, has its own."""
    first, *others = models
    palette = cycle(_OTHERS)
    return {first: LEAD} | {name: _NAIVE if name == "naive" else next(palette) for name in others}
