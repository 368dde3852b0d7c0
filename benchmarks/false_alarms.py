"""Run the checks that can stop or relabel an order over every reference pool's whole history.

python -m benchmarks.false_alarms [--pools A,B]

It prints how often each check was asked, and every flag with the figures to judge it by.
"""

import argparse
import os
import tempfile
from collections.abc import Iterator
from contextlib import suppress
from datetime import date, timedelta
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.common import SHARED
from bidder import BidderError, load_config
from bidder.bidding.fits import why_unusable
from bidder.bidding.service import BidService
from bidder.config import series
from bidder.data.archive import Archive
from bidder.data.history import LOAD, PRICE
from bidder.data.ingest import ingest, load_archive
from bidder.data.jumps import local_days
from bidder.data.price_checks import suspect_prices
from bidder.data.reading_checks import flat_lines, only_noise
from bidder.data.sources.meters.periods import Meter, Periods
from bidder.data.sources.meters.pool import sum_meters
from bidder.data.sources.readings import Request
from bidder.data.store import Store
from bidder.data.temperature_checks import after_jumps, impossible
from bidder.models.registry import make_model
from bidder.orders.award_checks import is_reversed, mismatch

METERS = 8
PIN_EVERY_DAYS, PIN_AGES = 56, (1, 7, 14, 28)
PRICE_MARKETS = {"de": "Europe/Berlin", "np": "Europe/Berlin", "pjm": "America/New_York"}
Flags = Iterator[str | None]  # one for each time that a check is asked


def days_of(archive: Archive, series: str) -> list[date]:
    starts = pd.to_datetime(archive.newest(series)["start"], unit="s", utc=True)
    return sorted(set(starts.dt.tz_convert(archive.config.market.timezone).dt.date))


def prices(service: BidService) -> Flags:
    for day in days_of(archive := service.archive, "price"):
        if np.isfinite(day_prices := archive.prices(day, day)).all():
            found = suspect_prices(archive, day, day_prices)
            yield found and f"{day}: {found[1]}"


def untrue_values(service: BidService) -> Flags:
    """Load that is only noise, and temperatures that no weather gives. Each reading is asked."""
    config, archive = service.config, service.archive
    per_day = 24 * 60 // config.market.period_minutes
    for spec in (series.LOAD, series.TEMPERATURE):
        if spec.name not in config.sources.configured():
            continue
        readings = archive.as_read(spec, None, None)["value"]
        values, days = readings.to_numpy(), local_days(readings.index, config.market.timezone)
        if spec.from_meters:
            is_flagged = only_noise(values, per_day, spec.flat_line_hours)
            is_flagged &= ~flat_lines(values, per_day, spec.flat_line_hours)
        else:
            is_flagged = impossible(values, days) | after_jumps(values, days, per_day, ())
        for time, flagged in zip(readings.index, is_flagged, strict=True):
            yield f"{spec.name} at {time}" if flagged else None


def zero_meters(service: BidService) -> Flags:
    """The hardest case: every meter follows the pool, so all of them read zero whenever it does."""
    config, rows = service.config, service.archive.newest("load")
    start = rows["start"].to_numpy(np.int64)
    seconds, load_kw = np.full(len(start), 60 * config.market.period_minutes), rows["value"]
    meters = [
        Meter(f"m{n}", start, seconds, load_kw.to_numpy() / METERS, np.zeros(len(start), bool))
        for n in range(METERS)
    ]
    request = Request("load", "load", config.market, config.directory, checks=config.checks)
    found = sum_meters(meters, Periods(start, seconds, config.market), request).rows
    flagged = found["start"][found["flag"].notna()].to_numpy()
    runs = np.split(flagged, np.flatnonzero(np.diff(flagged) > seconds[0]) + 1)
    for run in filter(len, runs):
        yield f"{len(run) * seconds[0] / 3600:g} hours from {pd.Timestamp(run[0], unit='s')} UTC"
    if not len(flagged):
        yield None


def signs(service: BidService) -> Flags:
    """Awards without an order. A poor bid, of the load two days before, is held to the meter."""
    days = days_of(archive := service.archive, "load")
    load_kw = {day: archive.settled(day)[LOAD].to_numpy() for day in days}
    for day, metered_kw in load_kw.items():
        bought_kw = load_kw.get(day - timedelta(2), np.zeros(0))
        if len(bought_kw) == len(metered_kw) and np.isfinite(bought_kw + metered_kw).all():
            yield f"{day}" if is_reversed(bought_kw, metered_kw) else None


def awards(service: BidService) -> Flags:
    """What a real bid wins at the real prices, whole and cut by half."""
    for day in days_of(service.archive, "load")[35::28]:
        if np.isfinite(day_prices := service.archive.prices(day, day)).all():
            with suppress(BidderError):
                bid = service.bid(service.fit("arx", day), day, "response").bid
                for share in (1, 0.5):
                    won_mw = share * bid.clear(day_prices)
                    found = mismatch(
                        won_mw, bid, iter([]), day_prices, service.config.market.lot_mw, "awarded"
                    )
                    yield found and f"{day}: {found.message}"


def pins(service: BidService) -> Flags:
    """A pinned `ramp` fit. A flag gives its error in the next week, and that of a new fit."""
    archive, days = service.archive, days_of(service.archive, "load")

    def error_kw(fit, first):
        frames = {first + timedelta(n): archive.settled(first + timedelta(n)) for n in range(7)}
        fitted, model = service.load(fit), make_model(fit.model, service.config)
        errors_kw = [
            fitted.respond(service.model_view(model, day), frame[PRICE].to_numpy()[None])[0]
            - frame[LOAD].to_numpy()
            for day, frame in frames.items()
            if frame[PRICE].notna().all()
        ]
        return np.nanmean(np.abs(np.hstack(errors_kw)))

    for pinned_on in days[35::PIN_EVERY_DAYS]:
        with suppress(BidderError):
            fit = service.fit("ramp", pinned_on)
            for day in (pinned_on + timedelta(age) for age in PIN_AGES):
                if day in days and (stale := why_unusable(fit, archive, day)):
                    old_kw, new_kw = error_kw(fit, day), error_kw(service.fit("ramp", day), day)
                    yield f"{pinned_on} on {day}: {stale}. {old_kw:,.1f} against {new_kw:,.1f} kW"
                elif day in days:
                    yield None


def portfolios(folder: Path) -> Iterator[tuple[str, Path]]:
    for pool in sorted(path for path in (SHARED / "data").iterdir() if path.is_dir()):
        if files := sorted(pool.glob("*.yaml")):
            yield pool.name, files[0]
    for name, timezone in PRICE_MARKETS.items():
        table = SHARED / "data/price_benchmark" / f"{name}.csv"
        currency = "USD" if name == "pjm" else "EUR"
        source = f"file: {table.absolute()}, column: price_{currency.lower()}_mwh"
        (path := folder / f"{name}.yaml").write_text(
            f"name: {name}\n"
            f"market: {{preset: generic, timezone: {timezone}, currency: {currency}}}\n"
            f"sources: {{load: {{{source}}}, price: {{{source}, unit: {currency}/MWh}}}}\n"
        )
        yield f"prices_{name}", path


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--pools", help="By default all, and the price benchmark's markets.")
    wanted = parser.parse_args().pools
    with tempfile.TemporaryDirectory() as folder:
        os.environ["BIDDER_HOME"] = folder
        for name, path in portfolios(Path(folder)):
            if wanted and name not in wanted.split(","):
                continue
            config, is_pool = load_config(path), not name.startswith("prices_")
            ingest(config, store := Store(config.name), series=None if is_pool else "price")
            service = BidService(config, load_archive(config, store))
            checks = prices, untrue_values, zero_meters, signs, awards, pins
            for check in checks if is_pool else (prices,):
                flags = list(check(service))
                print(f"{name}, {check.__name__}: {sum(map(bool, flags))} of {len(flags)}")
                print("".join(f"    {flag}\n" for flag in flags if flag), end="", flush=True)


if __name__ == "__main__":
    main()
