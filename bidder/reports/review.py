"""What the report on a day's bid is made from."""

from collections.abc import Sequence
from dataclasses import dataclass

from bidder.backtest.results import Results
from bidder.bidding import Offer, Scenarios
from bidder.config.market import Market
from bidder.data.history import History
from bidder.delivery.thermostats.trials import Trial
from bidder.manifest import Manifest
from bidder.market.bid import Bid


@dataclass(frozen=True)
class Review:
    manifest: Manifest
    market: Market
    history: History
    offer: Offer
    alternatives: dict[str, Offer]  # by model
    yesterday: Bid | None  # the bid that was written for the day before
    track_record: Results | None  # recent days replayed, as far as they were settled at the gate
    scenarios: Scenarios | None = None
    trials: Sequence[Trial] = ()  # of whether a thermostat fleet can follow the bid
