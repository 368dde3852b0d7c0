"""What the public functions return."""

from dataclasses import dataclass, field
from datetime import date
from pathlib import Path
from typing import Any

from bidder.core.errors import FileWithheld


@dataclass(frozen=True)
class RunResult:
    """Where a bid was written, and what a reviewer must know about it.

    Attributes:
        directory: The folder that holds the bid.
        day: The delivery day.
        model: The name of the model that made the bid, or of a blend's heaviest.
        fallback: Why the bid is a fallback, or None if it is not.
        warnings: What to look at before the bid is submitted.
        files: The names of the files, relative to `directory`.
        blocks: How many blocks are bid. With any, the curves hold only the base load.
        late: Whether gate closure had passed, while delivery had yet to begin.
        withheld: Why the exchange's file is not among the files, or None if nothing is missing.
        weights: Each model's share in the bid, heaviest first.
    """

    directory: Path
    day: date
    model: str
    fallback: str | None
    warnings: list[str]
    files: list[str]
    blocks: int = 0
    late: bool = False
    withheld: str | None = None
    weights: dict[str, float] = field(default_factory=dict)


def require_exchange_file(result: RunResult) -> None:
    if result.withheld:
        raise FileWithheld(
            f"The exchange's file is withheld. {result.withheld} The bid is in "
            f"{result.directory / 'bids.csv'}."
        )


@dataclass(frozen=True)
class BacktestResult:
    """Where a backtest was written, and its scores.

    Attributes:
        directory: The folder that holds the files.
        summary: The content of `backtest.json`.
        files: The names of the files, relative to `directory`.
    """

    directory: Path
    summary: dict[str, Any]
    files: list[str]
