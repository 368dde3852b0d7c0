"""The nightly job, shared by the command line and the DAGs."""

from datetime import date
from pathlib import Path

from bidder.backtest.replay import Progress
from bidder.config import Portfolio
from bidder.config.bidding import CurveKind
from bidder.data.ingest import ingest
from bidder.data.store import Store
from bidder.pipeline.export import RunResult, export
from bidder.pipeline.night import Night
from bidder.publish import require_folder

__all__ = ["RunResult", "run"]


def run(
    config: Portfolio,
    *,
    day: date | None = None,
    model: str | None = None,
    curve: CurveKind | None = None,
    out: Path | None = None,
    progress: Progress = lambda _: None,
) -> RunResult:
    """Ingest, fit, bid and write one day's files, as `bidder run` does."""
    require_folder(out)
    progress("Reading the sources")
    ingest(config, Store(config.name), days=(day, day) if day else None, survive_outages=True)
    with Night(config, day, model, curve, progress) as night:
        draft = night.bid()
        progress("Validating and writing")
        return export(night, draft, out)
