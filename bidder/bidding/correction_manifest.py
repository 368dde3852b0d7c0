"""The content of intraday.json, which says how a position was corrected, and from what."""

from datetime import date
from pathlib import Path
from typing import Any, ClassVar, Literal

from pydantic import BaseModel, ValidationError

from bidder.bidding.manifest import Moment
from bidder.core.atomic_files import INTRADAY, read_manifest
from bidder.core.checksums import digest


class CorrectionManifest(BaseModel):
    """Keys that run.json has too mean the same here."""

    noun: ClassVar[str] = "correction"

    format: Literal[1] = 1
    portfolio: str
    day: date
    weights: dict[str, float]
    fits: dict[str, str]  # each model's fit's id
    basis: Literal["awarded", "named_bid", "bid_of_record"]  # of what was bought
    bought_from: str
    has_auction: bool
    premium: float
    fallback: str | None
    withheld: str | None
    unusual_size: str | None
    replaces_approved: int | None = None
    failed_sources: list[str]
    warnings: list[str]
    notes: list[str]
    gate_closure: Moment
    market: dict[str, Any]  # the intraday auction's rules
    position_sha256: str  # of what was bought, and of the prices
    volume_range_mw: list[list[float]] | None = None
    sha256: dict[str, str]
    run_id: str = ""
    version: int = 0
    created_at: Moment
    late: bool
    replay: bool

    def identity(self) -> str:
        incidental = {"run_id", "version", "created_at", "late", "replay"}
        return digest(self.model_dump(mode="json", exclude=incidental))[:16]


def load_correction(directory: Path) -> CorrectionManifest | None:
    try:
        return CorrectionManifest.model_validate(read_manifest(directory, INTRADAY))
    except ValidationError:
        return None
