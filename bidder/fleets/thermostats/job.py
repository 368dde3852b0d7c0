"""Plan how a thermostat fleet follows the cleared bid, and write the plan's files."""

from dataclasses import dataclass, field
from datetime import UTC, date, datetime
from pathlib import Path

from bidder.config import Portfolio
from bidder.core.arrays import Json
from bidder.core.atomic_files import publish_files, require_folder, require_own_folder
from bidder.core.errors import InputError
from bidder.core.progress import Progress
from bidder.data.history import PRICE
from bidder.data.store import Store
from bidder.fleets.sources import read_prices_and_weather
from bidder.fleets.thermostats.cleared import awarded_volumes, clear_files
from bidder.fleets.thermostats.conditions import conditions, fleet_settings
from bidder.fleets.thermostats.control import Controller
from bidder.fleets.thermostats.dispatch import Dispatch, dispatch
from bidder.fleets.thermostats.outputs import (
    NAMES,
    SUMMARY,
    dispatch_files,
    plan_directory,
    summary,
)
from bidder.fleets.thermostats.plan import DispatchPlan
from bidder.fleets.thermostats.report import DispatchReview
from bidder.market.days import DeliveryDay
from bidder.operations.approval import is_rejected
from bidder.operations.record import folder_of_record, trial_folder

WEATHER_DAYS = 7  # how far back a temperature may be copied from
FAR_OFF = 0.25  # of the energy that the fleet would draw unsteered


@dataclass(frozen=True)
class DispatchResult:
    directory: Path
    day: date
    files: list[str]
    warnings: list[str]
    summary: Json  # as in dispatch.json
    _plan: DispatchPlan = field(repr=False)

    def controller(self) -> Controller:
        """A new closed-loop controller, at the day's first step."""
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
    """Ingest, clear the bid, plan and write one day's files, as `bidder dispatch` does."""
    settings, day = fleet_settings(config), day or config.market.day_after(datetime.now(UTC))
    if bid and awarded:
        raise InputError("Pass --bid or --awarded, not both.")
    if after and start_setpoint_c is not None:
        raise InputError("Pass --after or --start-setpoint, not both.")
    require_folder(out)
    directory = (out or plan_directory(config.name, day)).absolute()
    require_own_folder(directory, SUMMARY)
    progress("Reading the sources")
    archive, warnings = read_prices_and_weather(config, day)
    delivery, prices = archive.day(day), archive.settled(day)[PRICE].to_numpy()
    met = conditions(config, archive.newest_weather(day, WEATHER_DAYS), after or start_setpoint_c)
    if awarded or (settings.awarded.file and not bid):
        cleared = awarded_volumes(config, settings.awarded, awarded, delivery)
    else:
        folder = bid or _bid_folder(config, day, warnings)
        cleared = clear_files(config, folder, delivery, prices)

    progress(f"Planning {settings.count:,} devices, and simulating the day")
    found = dispatch(met.fleet_day, cleared.power_kw - met.other_kw, prices)
    warnings = [*_findings(found, delivery), *met.warnings, *cleared.warnings, *warnings]
    origins = cleared.origin, met.start_origin
    review = DispatchReview(
        config.name, config.market, delivery, found, prices, met.other_kw, *origins, warnings
    )
    files = dispatch_files(review)
    publish_files(directory, files, NAMES, SUMMARY)
    return DispatchResult(directory, day, list(files), warnings, summary(review), found.plan)


def _bid_folder(config: Portfolio, day: date, warnings: list[str]) -> Path:
    store = Store(config.name)
    folder, trial = folder_of_record(store, config.name, day), trial_folder(store, day)
    if trial and trial.is_dir() and trial.resolve() != folder.resolve():
        warnings.append(f"Another bid was written to {trial}. Pass --bid if it was submitted.")
    if not folder.is_dir():
        raise InputError(
            f"There is no bid for {day} in {folder}. Run `bidder run` first, or pass --bid or "
            "--awarded."
        )
    if is_rejected(folder):
        raise InputError(
            f"The bid in {folder} was rejected, so it should have bought nothing. Pass --awarded, "
            "or --bid if it was submitted all the same."
        )
    return folder


def _findings(found: Dispatch, day: DeliveryDay) -> list[str]:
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
