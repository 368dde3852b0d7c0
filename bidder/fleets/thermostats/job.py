"""The job behind `bidder dispatch`: clear the bid, plan the set-points and write the files."""

from dataclasses import dataclass, field, replace
from datetime import UTC, date, datetime
from functools import partial
from pathlib import Path

import numpy as np

from bidder.bidding.pool_bids import parts_of
from bidder.config import Portfolio
from bidder.core.arrays import Floats, Json
from bidder.core.atomic_files import publish_files, read_manifest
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
from bidder.operations.upkeep import keeping_records, write_result
from bidder.orders.awards import Bought
from bidder.orders.keeper import RecordKeeper
from bidder.orders.kinds import BID
from bidder.orders.purchase import Purchases, require_closed_auction
from bidder.orders.record import which_counts
from bidder.settlement.contracts import contracted_on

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
            temperature. Of a portfolio of pools, exactly one pool must have that block.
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
    config = _only_fleet(config)
    settings, day = fleet_settings(config), day or config.market.day_after(datetime.now(UTC))
    if bid and awarded:
        raise InputError("Pass --bid or --awarded, not both.")
    if after and start_setpoint_c is not None:
        raise InputError("Pass --after or --start-setpoint, not both.")
    directory, own = output_directory(JOB, config, day, out), job_directory(JOB, config.name, day)

    progress("Reading the sources")
    archive, source_warnings = read_prices_and_weather(config, day)
    delivery, weather = archive.day(day), archive.newest_weather(day, WEATHER_DAYS)
    inputs = conditions(config, weather, after or start_setpoint_c)
    with keeping_records(config.part_of or config, progress) as keeper:
        is_trial = directory.resolve() != own.resolve()
        purchases = Purchases(keeper, is_trial)
        prices, cleared = prices_and_purchase(archive, purchases, day, bid, awarded)
        # Awards that no order confirms have had no check of their sign.
        if (bid or awarded) and not cleared.unconfirmed:
            purchases.remember(delivery, cleared, in_time=datetime.now(UTC) < delivery.start)
        cleared = _for_the_pool(archive, keeper, cleared, delivery, prices)

    progress(f"Planning {settings.count:,} devices, and simulating the day")
    found = dispatch(inputs.fleet_day, cleared.power_kw - inputs.other_kw, prices)
    warnings = _delivery_warnings(found, delivery) + inputs.warnings + cleared.warnings
    warnings += source_warnings

    origins = cleared.origin, inputs.start_origin
    review = DispatchReview(
        config.name, config.market, delivery, found, prices, inputs.other_kw, *origins, warnings
    )
    files = dispatch_files(review)
    write = partial(publish_files, ours=NAMES, manifest=MANIFEST)
    write_result(files, directory, own, config, progress, write)
    return DispatchResult(directory, day, list(files), warnings, summary(review), found.plan)


def _only_fleet(config: Portfolio) -> Portfolio:
    if not config.pools:
        return config
    if len(fleets := [pool for pool in config.pool_configs if pool.thermostats]) != 1:
        raise InputError(
            f"{len(fleets)} pools of {config.path} have a `thermostats` block, and this plans one. "
            "`bidder dispatch` plans each."
        )
    return fleets[0]


def _for_the_pool(
    archive: Archive, keeper: RecordKeeper, bought: Bought, day: DeliveryDay, prices: Floats
) -> Bought:
    """All that was bought for the fleet's pool: its part of the order, and its contracts."""
    version = which_counts(keeper.read(BID, day.date)).version
    order = read_manifest(bought.folder) if bought.folder else version.data if version else {}
    if not archive.config.part_of:
        contracted_kw, notes = contracted_on(archive, day, order)
        origin = bought.origin + ", with the contracted power" * bool(contracted_kw.any())
        warnings = [*bought.warnings, *(text for text, _ in notes)]
        return replace(
            bought, power_kw=bought.power_kw + contracted_kw, origin=origin, warnings=warnings
        )
    name, parts = archive.config.name, parts_of(keeper.store, order.get("run_id", ""))
    if name not in parts or np.isnan(prices).any():
        raise InputError(
            f"What was bought for {name} on {day} is not known. That takes its part of the "
            "day's own bid, and the prices."
        )
    rest_kw = bought.power_kw + 1000 * np.array(order.get("contracted_mw", 0.0))
    rest_kw = rest_kw - np.sum([part.position_kw(prices) for part in parts.values()], axis=0)
    warnings = list(bought.warnings)
    if (differs := np.abs(rest_kw) > 2000 * keeper.config.market.lot_mw + 1).any():
        warnings.append(
            f"At {day.spans(differs)}, the portfolio bought other than its pools' sum. The fleet "
            "follows its own part."
        )
    return replace(
        bought,
        power_kw=parts[name].position_kw(prices),
        origin=f"its part of {bought.origin}",
        warnings=warnings,
    )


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
