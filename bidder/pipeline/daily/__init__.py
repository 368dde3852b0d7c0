"""One portfolio's bid for one day. The command line and the DAG both run these stages."""

from collections.abc import Callable, Sequence
from datetime import date
from pathlib import Path

from bidder.config import Portfolio
from bidder.config.bidding import CurveKind
from bidder.core.atomic_files import require_folder
from bidder.core.progress import Progress
from bidder.pipeline.daily import bid, publish, review, sources
from bidder.pipeline.daily.state import DailyRun, RunResult

__all__ = ["BID", "INGEST", "REVIEW", "DailyRun", "RunResult", "perform", "run", "run_stages"]

Stage = Callable[[DailyRun], None]

# Each list is one task in Airflow.
INGEST: list[Stage] = [sources.read_sources]
BID: list[Stage] = [
    sources.check_history,
    bid.choose_model,
    bid.make_bid,
    publish.write_bid,
    publish.send_alerts,
]
# The bid is out by now, and a stage that fails here costs only a warning.
REVIEW: list[Stage] = [
    review.try_on_fleet,
    review.make_alternatives,
    review.replay_track_record,
    review.score_price_forecast,
    review.add_to_folder,
]


def perform(stages: Sequence[Stage], daily: DailyRun) -> None:
    with daily:
        for stage in stages:
            stage(daily)


def run_stages(daily: DailyRun) -> RunResult:
    require_folder(daily.out)
    perform([*INGEST, *BID, *REVIEW], daily)
    return daily.result()


def run(
    config: Portfolio,
    *,
    day: date | None = None,
    model: str | None = None,
    curve: CurveKind | None = None,
    out: Path | None = None,
    only: bool = False,
    progress: Progress = lambda _: None,
) -> RunResult:
    """Ingest, fit, bid and write one day's files, as `bidder run` does."""
    result = run_stages(DailyRun(config, day, model, curve, out, only, progress))
    result.require_exchange_file()
    return result
