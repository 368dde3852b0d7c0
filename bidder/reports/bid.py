"""The one-page report on a day's bid."""

from bidder.reports.backtest import record_sections
from bidder.reports.page import ReportSection, render
from bidder.reports.review import Review
from bidder.reports.sections.blocks import blocks
from bidder.reports.sections.change import change
from bidder.reports.sections.coverage import coverage
from bidder.reports.sections.curve import curve
from bidder.reports.sections.heat_map import heat_map
from bidder.reports.sections.learned import learned
from bidder.reports.sections.outlook import outlook
from bidder.reports.sections.parameters import parameters
from bidder.reports.sections.price_forecast import price_forecast
from bidder.reports.sections.provenance import provenance
from bidder.reports.sections.purchase import purchase
from bidder.reports.sections.unusual import unusual
from bidder.reports.sections.verdict import verdict


def bid_report(review: Review) -> str:
    record = review.track_record
    # A fixed volume that was made without prices has nothing to show against them.
    by_price = _by_price(review) if review.model_bid.has_prices else []
    return render(
        "bid.html",
        run=review.manifest,
        market=review.market,
        day=review.history.day,
        cards=[purchase(review), unusual(review), verdict(record)],
        sections=[
            *by_price,
            *(record_sections(record) if record else []),
            *price_forecast(review),
            parameters(review),
            learned(review),
            coverage(review),
            provenance(review),
        ],
    )


def _by_price(review: Review) -> list[ReportSection]:
    return [
        outlook(review),
        *blocks(review),
        *review.fleet_sections,
        curve(review),
        heat_map(review),
        change(review),
    ]
