"""Make the homes' block bid and its files, or say why there is none."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from datetime import date

import numpy as np

from bidder.bidding.guards import check_order
from bidder.bidding.recent_week import week_in
from bidder.bidding.service import BidService
from bidder.bidding.terms import LimitPrices, OrderTerms
from bidder.config import Portfolio
from bidder.config.homes import STEP_MINUTES
from bidder.config.market import Market
from bidder.core.atomic_files import Files
from bidder.core.errors import NotEnoughHistory
from bidder.core.logs import Progress
from bidder.fleets.common import read_prices_and_weather
from bidder.fleets.homes.analysis import KindTrajectories
from bidder.fleets.homes.fleet import HomeFleet
from bidder.fleets.homes.group import BASE, FleetBlockGroup, make_group
from bidder.market.days import DeliveryDay
from bidder.market.export import render
from bidder.market.volumes import Volumes
from bidder.orders.kinds import HELD

SWING = 0.02  # of the energy bought: any more is worth a warning
BOUGHT_TWICE = (
    "These files bid the homes' whole load. Do not submit them beside the bid of `bidder run` for "
    "the same meters, or that load is bought twice."
)


@dataclass(frozen=True)
class FleetBid:
    warnings: list[str]  # without a group, the first says why
    group: FleetBlockGroup | None = None
    files: Files = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    fallback: str | None = None
    failed: bool = False  # there is nothing to submit, though this market and fleet could have
    held_because: str | None = None


def make_fleet_bid(
    config: Portfolio, day: date, kinds: Sequence[KindTrajectories], progress: Progress
) -> FleetBid:
    market, homes = config.market, [kind.home for kind in kinds]
    if reason := market.exchange.why_no_blocks:
        return _none(f"{reason}.")
    counts = np.array([kind.kind.count for kind in kinds], dtype=float)
    most_kw = [h.net_load_kw.mean(0).max() + h.storage.charge_kw + h.tank.power_kw for h in homes]
    if (most_mw := counts @ most_kw / 1000) < market.lot_mw:
        return _none(
            f"The fleet draws at most {most_mw:.3g} MW, which is less than one lot "
            f"(market.lot_mw is {market.lot_mw:g})."
        )
    progress("Reading the prices")
    archive, warnings = read_prices_and_weather(config, day, for_order=True)
    try:
        prices = BidService(config, archive).scenarios(day)
    except NotEnoughHistory as error:
        return _none(f"There are no price scenarios. {error}", *warnings, failed=True)

    progress("Planning the blocks")
    periods = DeliveryDay(day, market.timezone, market.period_minutes)
    found, per_period = [kind.found for kind in kinds], market.period_minutes // STEP_MINUTES
    fleet, fallback = HomeFleet(homes, counts, found, per_period, market.lot_mw), None
    if (group := make_group(fleet, periods, market, prices)) is None:
        if (group := make_group(replace(fleet, rounds=True), periods, market, prices)) is None:
            return _none("No plan was found for the fleet.", *warnings, failed=True)
        fallback = _rounded(group, market)
    if not group.profiles_mw.any():
        return _none("The fleet's best plans buy nothing in any period.", *warnings)
    export = render(group.bid, market, config.name, config.directory)
    warnings += [*prices.warnings, *export.warnings]
    warnings = [*filter(None, [fallback]), BOUGHT_TWICE, *_warnings(group, market), *warnings]
    # The homes may be a small part of sources.load, so it is their yardstick only on request.
    no_terms = OrderTerms(periods, market, (), np.zeros(periods.n_periods), LimitPrices())
    recent = week_in(archive.view(day), no_terms) if config.guards.max_change else None
    if config.adjustments or config.sources.contracted or config.bidding.limit_count:
        warnings.append("Adjustments, contracts and limit prices do not apply to the homes' bid.")
    checked = check_order(Volumes.of(group.bid, prices.forecast), recent, config)
    warnings += filter(None, [checked.unusual_size, *checked.warnings])
    if checked.reasons:
        why = f"The bid is in {HELD}/ and not to be submitted unchecked: {checked.reasons}."
        files = {f"{HELD}/{name}": content for name, content in export.files.items()}
        return FleetBid(
            [why, *warnings], group, files, export.notes, fallback, True, checked.reasons
        )
    return FleetBid(warnings, group, export.files, export.notes, fallback)


def _none(reason: str, *warnings: str, failed: bool = False) -> FleetBid:
    return FleetBid([f"No blocks are bid. {reason}", *warnings], failed=failed)


def _rounded(group: FleetBlockGroup, market: Market) -> str:
    most_mwh = (
        max(np.abs(p.rounding_mw).sum() for p in group.plans.values()) * group.bid.day.period_hours
    )
    return (
        f"Fallback: the volumes are rounded, because no schedule was found with which the fleet "
        f"draws whole lots of {market.lot_mw:g} MW. Each schedule passes the exact model, and up "
        f"to {most_mwh:,.3g} MWh in the day is imbalance: see rounding_mw in fleet.csv."
    )


def _warnings(group: FleetBlockGroup, market: Market) -> list[str]:
    hours, warnings = group.bid.day.period_hours, []
    if not group.bid.blocks:
        warnings.append("One plan is best at all likely prices, so bids.csv is the whole bid.")
    elif BASE not in group.plans:
        least_mwh = hours * min(sum(block.volumes_mw) for block in group.bid.blocks)
        warnings.append(
            "If no block clears, only the base load is bought, and the homes have no schedule for "
            f"it. Following a block's then leaves at least {least_mwh:,.4g} MWh to imbalance."
        )
    exports_mw = np.array([plan.export_mw for plan in group.plans.values()])
    if exports_mw.any():
        warnings.append(
            f"The fleet exports in {exports_mw.any(axis=0).sum()} of {exports_mw.shape[1]} "
            f"periods, up to {hours * exports_mw.sum(axis=1).max():,.4g} MWh in the day. These "
            "files buy 0 there and sell nothing. Sell export_mw of fleet.csv separately."
            + " market.allow_selling does not apply to this command."
            * market.allow_selling
        )
    swing_mwh = max(plan.swing_mwh for plan in group.plans.values())
    if swing_mwh > SWING * hours * group.profiles_mw.sum(axis=1).mean():
        warnings.append(
            f"The fleet's quarter-hours stray from their periods' means by up to {swing_mwh:,.3g} "
            "MWh in the day. That is imbalance where it is settled by the quarter-hour."
        )
    if group.capped:
        warnings.append(
            f"market.max_block_mw ({market.max_block_mw:g}) limits how far the plans differ."
        )
    if group.unmatched:
        warnings.append(
            f"For {group.unmatched} of the price paths, no schedule was found that draws whole "
            "lots. They have no block of their own."
        )
    return warnings
