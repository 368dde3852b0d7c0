"""The content of run.json, which says what was bid, why, and from what."""

from datetime import date
from typing import Any, Literal, Self

from pydantic import BaseModel, Field

from bidder.bidding.strategy import kinds_in_words
from bidder.bidding.weights import BLEND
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


class Manifest(OrderManifest):
    """The content of run.json. The defaults also serve files of releases without those keys."""

    kind = BID
    incidental = OrderManifest.incidental | {
        **dict.fromkeys(["configuration", "code", "review", "expected_mwh"], True),
        "inputs": {"read_at"},
        "choice": {"reason"},
    }

    model: str  # of a blend, the heaviest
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
    replayed_mae_kw: float | None = None  # the bid's error in its track record
    live_record: dict[str, Any] | None = None  # of the bids that were written before it
    review: ReviewSummary = ReviewSummary(state="done")

    @property
    def bid_name(self) -> str:
        """What reports call the bid, beside the models' own."""
        return BLEND if len(self.weights) > 1 else self.model

    @property
    def shares(self) -> dict[str, float]:
        """The weights, also of a bid from before there were blends."""
        return self.weights or {self.model: 1.0}

    @property
    def kinds(self) -> str:
        """The kinds of curve that were bid, in words."""
        return kinds_in_words([self.curve, *self.curves.values()])

    def with_review(self, state: ReviewState, warnings: list[str]) -> Self:
        """A copy with these warnings in place of those of an earlier review."""
        own = self.warnings[: len(self.warnings) - len(self.review.warnings)]
        review = ReviewSummary(state=state, warnings=warnings)
        return self.model_copy(update={"warnings": own + warnings, "review": review}, deep=True)
