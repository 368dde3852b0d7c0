"""Find what the auction bought, from the awarded volumes or by clearing the bid's files."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from bidder.config import Portfolio
from bidder.config.files import FileSource
from bidder.core.arrays import Floats
from bidder.core.errors import InputError, NotPublished
from bidder.data.sources.day_power import day_power_kw, for_day
from bidder.market.bid import Bid, StepCurve
from bidder.market.bid_file import BidFile
from bidder.market.checking import bid_files, check_file
from bidder.market.days import DeliveryDay
from bidder.market.exchanges import block_file_names, offer_file_names
from bidder.market.grid import snap

AWARDED = "thermostats.awarded"


@dataclass(frozen=True, eq=False)
class Cleared:
    power_kw: Floats
    origin: str
    warnings: list[str]


def awarded_volumes(
    config: Portfolio, layout: FileSource, path: Path | None, day: DeliveryDay
) -> Cleared:
    """From `path`, or else from the file that `layout` names."""
    source = (
        layout.model_copy(update={"file": str(path.absolute())}) if path else for_day(layout, day)
    )
    is_pattern = any(sign in source.file for sign in "*?[")
    if not (is_pattern or (config.directory / source.file).exists()):
        raise NotPublished(f"The awarded volumes are not there: {config.directory / source.file}.")
    power_kw, notes = day_power_kw(source, AWARDED, day, config.market, config.directory)
    if (missing := np.isnan(power_kw)).all():
        raise NotPublished(f"{source.file} has no awarded volumes for {day}.")
    if missing.any():
        raise InputError(
            f"{source.file} has no awarded volume for {day}, {day.spans(missing)}. "
            "Write 0 where nothing was bought."
        )
    if (power_kw < 0).any() and not config.market.allow_selling:
        raise InputError(
            f"{source.file} has negative volumes at {day.spans(power_kw < 0)}. "
            "Write what was bought as positive."
        )
    return Cleared(power_kw, f"the awarded volumes in {source.file}", notes)


def clear_files(config: Portfolio, folder: Path, day: DeliveryDay, prices: Floats) -> Cleared:
    """Clear the files that are submitted, with whatever a person has edited in them."""
    if not folder.is_dir():
        raise InputError(f"--bid: {folder} is no folder. Name the one that holds the day's bid.")
    files = bid_files(folder)
    # The exchange's format comes last, and so wins over the market-neutral one.
    offer_paths = [path for path in files if path.name in offer_file_names()]
    curve_paths = [p for p in files if p.name not in block_file_names() + offer_file_names()][-1:]
    block_paths = [path for path in files if path.name in block_file_names()][-1:]
    if not curve_paths:
        raise InputError(
            f"{folder} has blocks but no curves, which hold the base load."
            if block_paths
            else f"{folder} has an offer but no bid beside it."
        )
    readings = {path.name: _valid(config, path, day) for path in curve_paths + block_paths}
    base, *group = readings.values()
    for path in offer_paths if base.side else []:
        readings[path.name] = _valid(config, path, day)
        base = base.joined(readings[path.name])
    if (missing := np.isnan(prices)).any():
        raise NotPublished(
            f"sources.price has no day-ahead price for {day}, {day.spans(missing)}. Wait for the "
            "auction's result, or pass --awarded."
        )
    prices, lines = snap(prices, config.market.price_tick), base.curves
    volumes_mw = np.array([lines[t].clear(price) for t, price in enumerate(prices)])
    warnings = [f"{name}: {text}" for name, each in readings.items() for text in each.warnings]
    if group:
        curves = tuple(StepCurve([config.market.max_price], [mw]) for mw in volumes_mw)
        volumes_mw = Bid(day, curves, tuple(group[0].blocks.values())).clear(prices)
        warnings.append(
            "Which block cleared is inferred from the prices, and the exchange may have decided "
            "otherwise. Pass --awarded to be sure."
        )
    names = " and ".join(readings)
    return Cleared(
        1000 * volumes_mw,
        f"{names} in {folder.absolute()}, cleared at the published prices",
        warnings,
    )


def _valid(config: Portfolio, path: Path, day: DeliveryDay) -> BidFile:
    reading = check_file(path, config)
    if reading.day != day:
        raise InputError(f"{path} is a bid for {reading.day}, not {day}.")
    if reading.violations:
        raise InputError(
            f"{path} is no valid bid, so what it bought is unknown. {reading.violations[0]} "
            "See `bidder validate`, or pass --awarded."
        )
    if reading.has_blocks != (path.name in block_file_names()) or (reading.side < 0) != (
        path.name in offer_file_names()
    ):
        raise InputError(f"{path} holds a {reading.kind}, which its name does not say.")
    return reading
