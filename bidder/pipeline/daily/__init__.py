"""One portfolio's bid for one day. The command line and the DAG both run these three steps.

`ingest`, `bid` and `review` are one task each in Airflow. Each stage returns its result.
"""

from datetime import date
from pathlib import Path

from bidder.config import Portfolio
from bidder.config.bidding import CurveKind
from bidder.core.atomic_files import require_folder
from bidder.core.findings import Finding
from bidder.core.logs import Progress
from bidder.data.source_checks import check_data
from bidder.operations.monitoring import announce
from bidder.operations.upkeep import catch_up, show_changes
from bidder.pipeline.daily import additions, choice, pools, publish, retention, sources
from bidder.pipeline.daily.state import DailyRun, Published
from bidder.pipeline.results import RunResult, require_exchange_file

__all__ = ["DailyRun", "bid", "ingest", "review", "run", "run_stages"]


def ingest(run: DailyRun) -> list[Finding]:
    """Read the folders and the sources, and return the failures that the store could not record."""
    catch_up(run.keeper, run.progress)
    return sources.read_sources(run)


def bid(run: DailyRun, findings: list[Finding]) -> Published:
    """Make the bid, publish it and send its alerts. Raises if there can be none."""
    findings = [*findings, *check_data(run.service.archive, run.store, run.day)]
    if run.pools:
        made = pools.make_portfolio_bid(run, findings)
    else:
        made = choice.make_bid(run, choice.choose_model(run), findings)
    published = publish.write_bid(run, made)
    announce(published.directory, published.manifest)
    return published


def review(run: DailyRun, published: Published) -> Published:
    """Add what helps to review the bid. It is out by now, so a fault costs only a warning."""
    published = additions.add_to_folder(run, published, additions.gather(run, published))
    warnings = retention.expire_cache(run, published.manifest)
    for name, part in published.pools.items():
        warnings += retention.expire_cache(run.pools[name], part.manifest)
    show_changes(run.keeper, warnings.append)
    return published.warning(*warnings)


def run(
    config: Portfolio,
    *,
    day: date | None = None,
    model: str | None = None,
    curve: CurveKind | None = None,
    out: Path | None = None,
    only: bool = False,
    replace: bool = False,
    progress: Progress = lambda _: None,
) -> RunResult:
    """Ingest, fit, bid and write one day's files, as `bidder run` does.

    Args:
        config: The portfolio, from `load_config`.
        day: The delivery day, on the market's clock. By default it is tomorrow.
        model: The model that bids, or "auto". By default it is the pinned or configured one.
        curve: The kind of bid. By default it is the pinned or configured one.
        out: The folder to write to. By default it is the day's own, under `$BIDDER_HOME`. A bid
            in any other folder is a trial, and never counts as submitted.
        only: Fit just the model that bids, and skip the alternatives and the track record.
        replace: Replace the day's bid even if it was edited by hand.
        progress: Is called with a line of text at each step.

    Returns:
        The bid that the folder now holds, which may be a fallback or an earlier bid that stays.

    Raises:
        InputError: The arguments or the meter data allow no bid. It is also raised after
            `bids.csv` was written, if the exchange's file had to be withheld.
        BidderError: The guards held every bid, or the store or the folder cannot be used.
    """
    result = run_stages(DailyRun(config, day, model, curve, out, only, progress, replace))
    require_exchange_file(result)
    return result


def run_stages(run: DailyRun) -> RunResult:
    require_folder(run.out)
    with run:
        return review(run, bid(run, ingest(run))).result()
