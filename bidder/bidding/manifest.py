"""The content of run.json, which says what was bid, why, and from what."""

from datetime import date
from typing import Any, Literal, Self

from pydantic import BaseModel, Field

from bidder.bidding.strategy import kinds_in_words
from bidder.bidding.weights import POOLS, bid_name
from bidder.config.base import is_unset
from bidder.config.bidding import CurveKind
from bidder.orders.kinds import BID
from bidder.orders.manifest import HeldBid, OrderManifest

# The levels of `fallback.fallback_chain`, best first.
Level = Literal["todays_fit", "last_good_fit", "other_model", "fixed_volume"]
ReviewState = Literal["pending", "skipped", "done"]


class ChoiceSummary(BaseModel):
    by: str  # auto, pin or user
    reason: str
    curve: CurveKind | None = None  # the kind that was asked for, if any


class FitSummary(BaseModel):
    id: str
    day: date
    facts: dict[str, str]
    response_by_hour_kw: list[float] | None = None


class DataSummary(BaseModel):
    sha256: str
    metered_until: date
    coverage: dict[str, dict[str, float]]
    remarks: list[str] = []  # on the sources, with nothing to act on


class PriceSummary(BaseModel):
    method: str
    scenarios: int
    vendor_sha256: str | None = None
    record: dict[str, Any] | None = None
    predictors: dict[str, Any] | None = None  # what each added to our own forecast


class ConfigurationSummary(BaseModel):
    file: str
    sha256: str


class CodeSummary(BaseModel):
    version: str
    sha256: str
    libraries: dict[str, str] = {}


class InputSummary(BaseModel):
    """What tells a later run whether this bid's settings or data have since been corrected."""

    settings_sha256: str
    read_at: float  # Unix seconds at which the store was read


class TrialSummary(BaseModel):
    prices: str
    undeliverable_periods: int


class ReviewSummary(BaseModel):
    """The work that follows the bid's publication."""

    state: ReviewState
    warnings: list[str] = []  # the last of the manifest's warnings


class Exposure(BaseModel):
    """One figure at each of three prices. It is None where the bid was made without prices."""

    at_forecast: float | None
    at_q90: float | None  # every period at the 90% quantile of its scenarios
    at_max_price: float | None


class BreakdownStep(BaseModel):
    kind: str  # models, pool, size, remark, adjustment, contracted, unsold, limits or rounding
    label: str
    mwh: float


class PoolSummary(BaseModel):
    """One pool's part in a portfolio's order. One that failed has no weights and no fits."""

    weights: dict[str, float] = {}
    fits: dict[str, FitSummary] = {}
    rung: Level = "fixed_volume"
    fallback: str | None = None
    expected_mwh: float | None = None  # None: it is left out of the order
    breakdown: list[BreakdownStep] = []
    report: str | None = None  # relative to run.json


class Manifest(OrderManifest):
    """The content of run.json. The defaults also serve files of releases without those keys."""

    kind = BID
    incidental = OrderManifest.incidental | {
        **dict.fromkeys(["configuration", "code", "review", "expected_mwh"], True),
        "inputs": {"read_at"},
        "choice": {"reason"},
        "data": {"remarks"},
    }

    model: str  # of a blend, the heaviest. A portfolio of pools has `POOLS`
    weights: dict[str, float] = Field({})  # by model, heaviest first
    curve: CurveKind  # of a blend, the heaviest model's
    curves: dict[str, CurveKind] = Field({})  # the kind that each model in `weights` bid
    blocks: int
    choice: ChoiceSummary
    rung: Level  # the level of the fallback chain, under its released name
    held: list[HeldBid]
    checks: list[str]
    hindsight_weather: bool
    simulated: bool = False
    fit: FitSummary
    other_fits: dict[str, FitSummary] = Field({})  # of a blend's other models
    data: DataSummary
    prices: PriceSummary
    configuration: ConfigurationSummary
    code: CodeSummary
    inputs: InputSummary | None = None
    delivery: list[TrialSummary] | None = Field(None, exclude_if=lambda trials: not trials)
    expected_mwh: float | None = None  # the pool's load at the price forecast
    fixed_mw: list[float] | None = None  # the same model's fixed-volume bid, to settle against
    contracted_mw: list[float] | None = Field(None, exclude_if=is_unset)  # with that of any pools
    breakdown: list[BreakdownStep] = Field([])  # from the models' load to the order
    exposure: Exposure | None = None  # what the order costs
    unbought_mwh: Exposure | None = Field(None, exclude_if=is_unset)  # beyond `max_buy_price`
    pools: dict[str, PoolSummary] = Field({}, exclude_if=lambda pools: not pools)
    large_changes: list[str] = Field([])  # from the meter or yesterday, as the report found
    replayed_mae_kw: float | None = None  # the bid's error in its track record
    live_record: dict[str, Any] | None = None  # of the bids that were written before it
    review: ReviewSummary = ReviewSummary(state="done")

    @property
    def bid_name(self) -> str:
        """What reports call the bid, beside the models' own."""
        return bid_name(self.model, self.weights)

    @property
    def shares(self) -> dict[str, float]:
        """The weights, also of a bid from before there were blends."""
        return self.weights or {self.model: 1.0}

    @property
    def fits(self) -> dict[str, FitSummary]:
        """The fit of each model that bid, heaviest first. A portfolio's are in `pools`."""
        return {} if self.model == POOLS else {self.model: self.fit} | self.other_fits

    def as_pool(self) -> PoolSummary:
        """Who made the bid, as a portfolio's manifest says it of a pool."""
        return PoolSummary(
            weights=self.shares, fits=self.fits, rung=self.rung, fallback=self.fallback
        )

    @property
    def kinds(self) -> str:
        """The kinds of curve that were bid, in words."""
        return kinds_in_words([self.curve, *self.curves.values()])

    def with_review(self, state: ReviewState, warnings: list[str]) -> Self:
        """A copy with these warnings in place of those of an earlier review."""
        own = self.warnings[: len(self.warnings) - len(self.review.warnings)]
        review = ReviewSummary(state=state, warnings=warnings)
        return self.model_copy(update={"warnings": own + warnings, "review": review}, deep=True)
