"""The one-page report on a day's bid."""

from bidder.backtest.predictability import unpredictable
from bidder.reports.history import HISTORY
from bidder.reports.page import ReportSection, render
from bidder.reports.review import Review
from bidder.reports.sections.coverage import coverage
from bidder.reports.sections.curves import blocks, change, curve, heat_map
from bidder.reports.sections.forecasts import learned, outlook, price_forecast
from bidder.reports.sections.summary import breakdown, purchase, unusual
from bidder.reports.sections.track_record import live_record, record_sections, verdict
from bidder.reports.sections.utilities import by_period


def bid_report(review: Review) -> str:
    record, live = review.track_record, review.manifest.live_record
    pools = review.manifest.pools
    # A fixed volume that was made without prices has nothing to show against them.
    by_price = _by_price(review) if review.model_bid.has_prices else []
    return render(
        "bid.html",
        units=review.units,
        run=review.manifest,
        unpredictable=record and unpredictable(record),
        part_of=review.part_of,
        market=review.market,
        day=review.history.day,
        cards=[
            purchase(review),
            unusual(review),
            live_record(live, record) if live else verdict(record),
        ],
        sections=[
            *breakdown(review),
            *[ReportSection("pools", "Pools")] * bool(pools),
            *by_price,
            *(record_sections(record) if record else []),
            *price_forecast(review),
            *([] if pools else [ReportSection("parameters", "The model"), learned(review)]),
            coverage(review),
            *[HISTORY] * (not review.part_of),
            ReportSection("provenance", "Provenance"),
        ],
    )


def _by_price(review: Review) -> list[ReportSection]:
    return [
        outlook(review),
        *blocks(review),
        *review.fleet_sections,
        curve(review),
        *by_period(review),
        heat_map(review),
        *([] if review.part_of else [change(review)]),
    ]
