"""The fallback ladder: the first rung that gives a valid bid within the guards is offered."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field, replace

from bidder.errors import BidderError
from bidder.pipeline.draft import Attempt

TODAYS_FIT, LAST_GOOD_FIT = "todays_fit", "last_good_fit"
OTHER_MODEL, FIXED_VOLUME = "other_model", "fixed_volume"


@dataclass(frozen=True)
class Rung:
    name: str  # in words, to begin a sentence with
    attempt: Callable[[], Attempt]


@dataclass
class Descent:
    bid: Attempt | None = None
    held: list[Attempt] = field(default_factory=list)
    story: list[str] = field(default_factory=list)  # empty when the first rung held


def descend(rungs: Iterable[Rung], breaches: Callable[[Attempt], list[str]]) -> Descent:
    """Raises the last rung's error if no rung makes any bid, since that one asks the least."""
    descent, failure = Descent(), BidderError("There was nothing to bid with.")
    for rung in rungs:
        try:
            attempt = rung.attempt()
        except BidderError as error:
            failure = error
            descent.story.append(f"{rung.name} made no bid: {str(error).rstrip('.')}.")
            continue
        if reasons := "; ".join(breaches(attempt)):
            descent.held.append(replace(attempt, held_because=reasons))
            descent.story.append(f"{rung.name} is held for review: {reasons}.")
            continue
        descent.bid = attempt
        if descent.story:
            descent.story.append(f"{rung.name} is offered instead.")
        return descent
    if not descent.held:
        raise failure
    return descent
