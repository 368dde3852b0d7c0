"""The content of run.json, which says what was bid, why, and from what."""

import json
from collections.abc import Callable
from datetime import date, datetime
from pathlib import Path
from typing import Annotated, Any, ClassVar, Literal, Protocol, Self

from pydantic import BaseModel, PlainSerializer, ValidationError

from bidder.bidding.strategy import kinds_in_words
from bidder.bidding.weights import BLEND
from bidder.config.bidding import CurveKind
from bidder.core.atomic_files import MANIFEST, read_manifest, versions
from bidder.core.checksums import digest
from bidder.market.exchanges import bid_file_names

# The levels of `fallback.fallback_chain`, best first.
Level = Literal["todays_fit", "last_good_fit", "other_model", "fixed_volume"]
ReviewState = Literal["pending", "skipped", "done"]
Moment = Annotated[datetime, PlainSerializer(lambda at: at.isoformat(timespec="seconds"))]


class ChoiceSummary(BaseModel):
    by: str  # auto, pin or user
    reason: str
    curve: CurveKind | None = None  # the kind that was asked for, if any


class HeldBid(BaseModel):
    folder: str
    reason: str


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


class Manifest(BaseModel):
    """The defaults also serve files that earlier releases wrote without those keys."""

    noun: ClassVar[str] = "bid"

    format: Literal[1] = 1
    portfolio: str
    day: date
    model: str  # of a blend, the heaviest
    weights: dict[str, float] = {}  # by model, heaviest first
    curve: CurveKind  # of a blend, the heaviest model's
    curves: dict[str, CurveKind] = {}  # the kind that each model in `weights` bid
    blocks: int
    choice: ChoiceSummary
    rung: Level  # the level of the fallback chain, under its released name
    fallback: str | None
    withheld: str | None = None  # why the exchange's file is not there
    unusual_size: str | None = None
    replaces_approved: int | None = None  # the version that had been approved
    failed_sources: list[str] = []  # the warnings that say why
    held: list[HeldBid]
    warnings: list[str]
    notes: list[str]
    checks: list[str]
    gate_closure: Moment
    hindsight_weather: bool
    simulated: bool = False
    market: dict[str, Any]
    fit: FitSummary
    other_fits: dict[str, FitSummary] = {}  # of a blend's other models
    data: DataSummary
    prices: PriceSummary
    configuration: ConfigurationSummary
    code: CodeSummary
    inputs: InputSummary | None = None
    delivery: list[TrialSummary] | None = None
    fixed_mw: list[float] | None = None  # the same model's fixed-volume bid, to settle against
    # The least and the most that it buys in each period, which an edit is compared with.
    volume_range_mw: list[list[float]] | None = None
    replayed_mae_kw: float | None = None  # the bid's error in its track record
    live_record: dict[str, Any] | None = None  # of the bids that were written before it
    review: ReviewSummary = ReviewSummary(state="done")
    sha256: dict[str, str]
    run_id: str = ""
    version: int = 0
    created_at: Moment
    late: bool  # it was written after gate closure
    replay: bool  # it was written after delivery had begun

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

    @property
    def order_sha256(self) -> dict[str, str]:
        """The checksums of the order's own files, without those that explain or compare it."""
        return {name: self.sha256[name] for name in bid_file_names() if name in self.sha256}

    def identity(self) -> str:
        """A checksum of the bid and of all that is said about it, which a rerun repeats."""
        incidental = "configuration code review run_id version created_at late replay"
        excluded: dict[str, Any] = dict.fromkeys(incidental.split(), True)
        excluded |= {"inputs": {"read_at"}, "choice": {"reason"}}
        return digest(self.model_dump(mode="json", exclude=excluded))[:16]

    def with_review(self, state: ReviewState, warnings: list[str]) -> Self:
        """A copy with these warnings in place of those of an earlier review."""
        own = self.warnings[: len(self.warnings) - len(self.review.warnings)]
        review = ReviewSummary(state=state, warnings=warnings)
        return self.model_copy(update={"warnings": own + warnings, "review": review}, deep=True)

    def to_bytes(self) -> bytes:
        data = self.model_dump(mode="json", exclude=set() if self.delivery else {"delivery"})
        return (json.dumps(data, indent=2, ensure_ascii=False, allow_nan=False) + "\n").encode()


def load_manifest(directory: Path) -> Manifest | None:
    """The folder's run.json, or None if it has none that can be read."""
    try:
        return Manifest.model_validate(read_manifest(directory, MANIFEST))
    except ValidationError:
        return None


class Dated(Protocol):
    portfolio: str
    day: date
    late: bool


def version_at_gate(
    directory: Path, day: date, load: Callable[[Path], Dated | None] = load_manifest
) -> Path | None:
    """The folder of the version that stood at gate closure, if any was written in time."""
    for folder in versions(directory):
        if (manifest := load(folder)) and manifest.day == day and not manifest.late:
            return folder
    return None
