"""One portfolio's bid for one day. The command line and the DAG both run these three steps.

`ingest`, `bid` and `review` are one task each in Airflow. Each stage returns its result.
"""

from bidder.core.atomic_files import require_folder
from bidder.core.findings import Finding
from bidder.data.source_checks import check_data
from bidder.operations.monitoring import announce
from bidder.operations.upkeep import catch_up, show_changes
from bidder.pipeline.daily import additions, choice, publish, retention, sources
from bidder.pipeline.daily.state import DailyRun, Published
from bidder.pipeline.results import RunResult

__all__ = ["DailyRun", "bid", "ingest", "review", "run_stages"]


def ingest(run: DailyRun) -> list[Finding]:
    """Read the folders and the sources, and return the failures that the store could not record."""
    catch_up(run.keeper, run.progress)
    return sources.read_sources(run)


def bid(run: DailyRun, findings: list[Finding]) -> Published:
    """Make the bid, publish it and send its alerts. Raises if there can be none."""
    findings = [*findings, *check_data(run.service.archive, run.store, run.day)]
    made = choice.make_bid(run, choice.choose_model(run), findings)
    published = publish.write_bid(run, made)
    announce(published.directory, published.manifest)
    return published


def review(run: DailyRun, published: Published) -> Published:
    """Add what helps to review the bid. It is out by now, so a fault costs only a warning."""
    published = additions.add_to_folder(run, published, additions.gather(run, published))
    warnings = retention.expire_cache(run, published.manifest)
    show_changes(run.keeper, warnings.append)
    return published.warning(*warnings)


def run_stages(run: DailyRun) -> RunResult:
    require_folder(run.out)
    with run:
        return review(run, bid(run, ingest(run))).result()
