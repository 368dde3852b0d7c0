"""The job behind `bidder dispatch`: clear the bid, plan the set-points and write the files."""

from dataclasses import dataclass, field
from datetime import UTC, date, datetime
from pathlib import Path

import numpy as np

from bidder.config import Portfolio
from bidder.core.arrays import Floats, Json
from bidder.core.atomic_files import publish_files
from bidder.core.errors import InputError, SuspectPrices
from bidder.core.logs import Progress
from bidder.core.paths import job_directory
from bidder.data.archive import Archive
from bidder.data.price_checks import require_plausible_prices
from bidder.fleets.common import read_prices_and_weather
from bidder.fleets.thermostats.conditions import conditions, fleet_settings
from bidder.fleets.thermostats.control import Controller, DispatchPlan
from bidder.fleets.thermostats.dispatch import Dispatch, dispatch
from bidder.fleets.thermostats.outputs import JOB, MANIFEST, NAMES, dispatch_files, summary
from bidder.fleets.thermostats.report import DispatchReview
from bidder.market.days import DeliveryDay
from bidder.operations.outputs import output_directory
from bidder.operations.upkeep import keeping_records
from bidder.orders.awards import Bought
from bidder.orders.purchase import Purchases, require_closed_auction

WEATHER_DAYS = 7  # how far back a temperature may be copied from
FAR_OFF = 0.25  # of the energy that the fleet would draw unsteered


@dataclass(frozen=True)
class DispatchResult:
    """Where a dispatch plan was written, and how well the fleet is expected to follow it.

    Attributes:
        directory: The folder that holds the plan.
        day: The delivery day.
        files: The names of the files, relative to `directory`.
        warnings: What to look at, beginning with the periods that cannot be delivered.
        summary: The content of `dispatch.json`.
    """

    directory: Path
    day: date
    files: list[str]
    warnings: list[str]
    summary: Json
    _plan: DispatchPlan = field(repr=False)

    def controller(self) -> Controller:
        """Make a new closed-loop controller, at the day's first step.

        Returns:
            A controller whose `step` takes the fleet's metered kW and returns the next set-point.
        """
        return Controller(self._plan.day, self._plan.target_kw)


def run_dispatch(
    config: Portfolio,
    *,
    day: date | None = None,
    bid: Path | None = None,
    awarded: Path | None = None,
    after: Path | None = None,
    start_setpoint_c: float | None = None,
    out: Path | None = None,
    progress: Progress = lambda _: None,
) -> DispatchResult:
    """Ingest, clear the bid, plan and write one day's files, as `bidder dispatch` does.

    Args:
        config: The portfolio, from `load_config`. It needs a `thermostats` block and a source of
            temperature.
        day: The delivery day, on the market's clock. By default it is tomorrow.
        bid: The folder of the bid to clear at the published prices. By default it is the day's
            own, unless the day's awards are known.
        awarded: A file of awarded volumes, to follow in place of clearing a bid.
        after: The folder of the previous day's plan. By default it is under `$BIDDER_HOME`.
        start_setpoint_c: The set-point in °C that was held through the previous day, in place of
            that day's plan.
        out: The folder to write to. By default it is under `$BIDDER_HOME/dispatch/`.
        progress: Is called with a line of text at each step.

    Returns:
        The plan. Periods that the fleet cannot deliver are warnings, not errors.

    Raises:
        InputError: `bid` comes with `awarded`, or `after` with `start_setpoint_c`. The bid is
            missing, invalid or rejected. The auction's result is not published yet. The fleet
            cannot hold its set-point. Or the configuration, an input file or `out` is unusable.
        BidderError: The store cannot be used, or the files cannot be written.
    """
    settings, day = fleet_settings(config), day or config.market.day_after(datetime.now(UTC))
    if bid and awarded:
        raise InputError("Pass --bid or --awarded, not both.")
    if after and start_setpoint_c is not None:
        raise InputError("Pass --after or --start-setpoint, not both.")
    directory = output_directory(JOB, config, day, out)

    progress("Reading the sources")
    archive, source_warnings = read_prices_and_weather(config, day)
    delivery, weather = archive.day(day), archive.newest_weather(day, WEATHER_DAYS)
    inputs = conditions(config, weather, after or start_setpoint_c)
    with keeping_records(config, progress) as keeper:
        is_trial = directory.resolve() != job_directory(JOB, config.name, day).resolve()
        purchases = Purchases(keeper, is_trial)
        prices, cleared = prices_and_purchase(archive, purchases, day, bid, awarded)
        # Awards that no order confirms have had no check of their sign.
        if (bid or awarded) and not cleared.unconfirmed:
            purchases.remember(delivery, cleared, in_time=datetime.now(UTC) < delivery.start)

    progress(f"Planning {settings.count:,} devices, and simulating the day")
    found = dispatch(inputs.fleet_day, cleared.power_kw - inputs.other_kw, prices)
    warnings = _delivery_warnings(found, delivery) + inputs.warnings + cleared.warnings
    warnings += source_warnings

    origins = cleared.origin, inputs.start_origin
    review = DispatchReview(
        config.name, config.market, delivery, found, prices, inputs.other_kw, *origins, warnings
    )
    files = dispatch_files(review)
    publish_files(directory, files, NAMES, MANIFEST)
    return DispatchResult(directory, day, list(files), warnings, summary(review), found.plan)


def prices_and_purchase(
    archive: Archive,
    purchases: Purchases,
    day: date,
    bid: Path | None = None,
    awarded: Path | None = None,
) -> tuple[Floats, Bought]:
    """The day's prices and what was bought. Raises `NotPublished` while they are not known."""
    config = archive.config
    prices = archive.prices(day, day)
    bought = purchases.on(archive.day(day), prices, bid, awarded)
    if bought.basis != "awarded":
        require_closed_auction(config.market, day)
    try:
        require_plausible_prices(archive, day, prices)
    except SuspectPrices as error:
        if bought.basis != "awarded":
            raise
        # The fleet can follow awards without any price.
        prices = np.full(len(prices), np.nan)
        bought.warnings.append(str(error))
    return prices, bought


def _delivery_warnings(found: Dispatch, day: DeliveryDay) -> list[str]:
    warnings = [
        f"Cannot be delivered ({cause}): {day.spans(each == cause for each in found.causes)}."
        for cause in dict.fromkeys(filter(None, found.causes))
    ]
    target_mwh, usual_mwh = (
        power_kw.sum() * day.period_hours / 1000
        for power_kw in (found.plan.target_kw, found.runs["unsteered"].power_kw)
    )
    if warnings and abs(target_mwh - usual_mwh) > FAR_OFF * usual_mwh:
        warnings.append(
            f"The fleet is to draw {target_mwh:,.2f} MWh, and unsteered would draw "
            f"{usual_mwh:,.2f}. Check thermostats.count and other_load_kw."
        )
    return warnings
