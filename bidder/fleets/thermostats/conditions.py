"""Gather a dispatch plan's inputs: the weather, the starting set-points and the other load."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from bidder.config import Portfolio
from bidder.config.files import FileSource
from bidder.config.thermostats import Thermostats
from bidder.core.arrays import Floats
from bidder.core.errors import InputError
from bidder.core.paths import job_directory
from bidder.data.history import GUESSED, INTERPOLATED, TEMPERATURE, TEMPERATURE_FILL, History
from bidder.data.sources.day_power import day_power_kw, for_day
from bidder.fleets.thermostats.day import FleetDay
from bidder.fleets.thermostats.outputs import JOB, read_setpoints
from bidder.market.days import DeliveryDay

OTHER_LOAD = "thermostats.other_load_kw"


@dataclass(frozen=True, eq=False)
class Conditions:
    fleet_day: FleetDay
    other_kw: Floats
    start_origin: str
    warnings: list[str]


def fleet_settings(config: Portfolio) -> Thermostats:
    if config.thermostats is None:
        raise InputError(
            f"{config.path} has no `thermostats` block. See docs/methods/thermostats.md."
        )
    if not config.sources.temperature:
        raise InputError("A thermostat fleet needs outdoor temperature. Set sources.temperature.")
    return config.thermostats


def conditions(
    config: Portfolio, weather: History, start: float | Path | None = None
) -> Conditions:
    """`start` is a set-point that was held through the day before, or the folder of its plan."""
    settings, day = fleet_settings(config), weather.day
    warnings, before = _weather_warnings(weather), day.shift(-1)
    try:
        setpoints_c, origin = _day_before(config, settings, before, start)
    except InputError as error:
        if start is not None:
            raise
        setpoints_c, origin = np.array([settings.setpoint_c]), "the usual one"
        warnings.append(f"The day starts from the usual set-point, because {error}")
    ambient_c, before_c = weather.values(TEMPERATURE), weather.values(TEMPERATURE, before)
    fleet_day = FleetDay(settings, day.period_minutes, ambient_c, before_c, setpoints_c)
    other_kw, notes = _other_load_kw(config, settings, day)
    return Conditions(fleet_day, other_kw, origin, warnings + notes + fleet_day.check())


def _day_before(
    config: Portfolio, settings: Thermostats, day: DeliveryDay, start: float | Path | None
) -> tuple[Floats, str]:
    if start is None:
        start = job_directory(JOB, config.name, day.date)
        if not start.exists():
            return np.array([settings.setpoint_c]), f"the usual one, with no plan for {day}"
    if isinstance(start, Path):
        return read_setpoints(start, day), f"where the plan for {day} ends"
    low_c, high_c = settings.setpoint_limits_c
    if not low_c - 1e-9 <= start <= high_c + 1e-9:
        raise InputError(
            f"--start-setpoint: {start:g} °C is outside {low_c:g} to {high_c:g}, the set-points "
            "that thermostats.comfort_min_c and comfort_max_c allow."
        )
    return np.array([start]), "as given"


def _weather_warnings(weather: History) -> list[str]:
    day, fill = weather.day, weather.values(TEMPERATURE_FILL)
    suspects = weather.suspects.get(TEMPERATURE)
    failed = sorted(set(suspects["check"][day.start :])) if suspects is not None else []
    why = f" Its readings fail the check {', '.join(failed)}: see checks.skip." if failed else ""
    if not weather.has_temperature:
        raise InputError(
            f"sources.temperature has nothing usable for {day} or the days before.{why}"
        )
    how = {GUESSED: "copied from another day", INTERPOLATED: "interpolated"}
    return [
        f"The outdoor temperature is {words} at {day.spans(fill == kind)}.{why}"
        for kind, words in how.items()
        if (fill == kind).any()
    ]


def _other_load_kw(
    config: Portfolio, settings: Thermostats, day: DeliveryDay
) -> tuple[Floats, list[str]]:
    if not isinstance(settings.other_load_kw, FileSource):
        return np.array(settings.other_load_kw)[day.hours_in(config.market.local_timezone)], []
    source = for_day(settings.other_load_kw, day)
    other_kw, notes = day_power_kw(source, OTHER_LOAD, day, config.market, config.directory)
    if (missing := np.isnan(other_kw)).any():
        raise InputError(
            f"{OTHER_LOAD}: {source.file} has no value for {day}, {day.spans(missing)}."
        )
    return other_kw, notes
