"""The inputs of the report on a day's bid."""

from collections.abc import Sequence
from dataclasses import dataclass, field

from bidder.backtest.results import Results
from bidder.bidding.curves import ModelBid
from bidder.bidding.manifest import Manifest
from bidder.bidding.utility_tables import DayUtilities
from bidder.config.market import Market
from bidder.data.history import History
from bidder.market.submitted import Submitted
from bidder.prices.scenarios import Scenarios
from bidder.reports.page import ReportSection
from bidder.reports.units import Units


@dataclass(frozen=True)
class Review:
    manifest: Manifest
    market: Market
    history: History
    model_bid: ModelBid
    alternatives: dict[str, ModelBid]  # by model
    yesterday: Submitted | None  # the bid that counts for the day before
    track_record: Results | None  # recent days replayed, as far as they were settled at the gate
    scenarios: Scenarios | None = None
    fleet_sections: Sequence[ReportSection] = ()  # on whether a thermostat fleet can follow the bid
    utilities: dict[str, DayUtilities] = field(default_factory=dict)  # by model, the bid's first

    @property
    def units(self) -> Units:
        return Units.suiting(self.model_bid.expected_kw)
