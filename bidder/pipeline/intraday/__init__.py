"""One portfolio's correction for one day. The command line and the DAG both run these stages."""

from bidder.bidding.correction import CorrectionManifest
from bidder.core.errors import BidderError
from bidder.operations.monitoring import announce
from bidder.operations.upkeep import catch_up, show_changes
from bidder.orders.publishing import Publication
from bidder.pipeline.intraday.expect import expect_load
from bidder.pipeline.intraday.publish import write_correction
from bidder.pipeline.intraday.read import read_other_sources, read_result, remember_purchase
from bidder.pipeline.intraday.state import IntradayRun

__all__ = ["IntradayRun", "correct", "read_result"]


def correct(run: IntradayRun) -> Publication[CorrectionManifest]:
    """Read the auction's result, work out the trade, publish it and send its alerts."""
    catch_up(run.keeper, run.progress)
    try:
        result = read_result(run)
        failed_sources = [*result.failed_sources, *read_other_sources(run)]
        try:
            trade = expect_load(run, result)
        except BidderError:
            if not result.bought.unconfirmed:  # what was bought holds, whatever the models do
                remember_purchase(run, result.bought)
            raise
        published = write_correction(run, result, trade, failed_sources)
    finally:
        show_changes(run.keeper, run.progress)
    announce(published.directory, published.manifest)
    return published
