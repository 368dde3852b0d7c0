"""One portfolio's bid for one day. The command line and the DAG both run these stages."""

from collections.abc import Callable, Sequence

from bidder.core.atomic_files import require_folder
from bidder.pipeline.daily import bid, publish, retention, review, sources
from bidder.pipeline.daily.state import DailyRun
from bidder.pipeline.results import RunResult

__all__ = ["BID", "INGEST", "REVIEW", "DailyRun", "perform", "run_stages"]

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
    review.weigh_predictors,
    review.make_alternatives,
    review.read_utilities,
    review.replay_track_record,
    review.settle_recent_bids,
    review.score_price_forecast,
    review.add_to_folder,
    retention.expire_cache,
]


def perform(stages: Sequence[Stage], daily: DailyRun) -> None:
    with daily:
        for stage in stages:
            stage(daily)


def run_stages(daily: DailyRun) -> RunResult:
    require_folder(daily.out)
    perform([*INGEST, *BID, *REVIEW], daily)
    return daily.result()
