"""Read a file with its draft, and sum up what that gives."""

import re
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

import numpy as np
import pandas as pd
from pydantic import ValidationError

from bidder.config.base import same_clock
from bidder.config.files import FileSource
from bidder.config.market import Market
from bidder.core.errors import InputError
from bidder.data.sources.files import read_files
from bidder.data.sources.green_button import read_channels
from bidder.data.sources.meters.table_sum import sum_tables
from bidder.data.sources.readings import Readings, Request
from bidder.data.sources.survey.draft import Draft, Unknown
from bidder.data.sources.table_readings import readings_from
from bidder.tables import Table, units
from bidder.tables.layouts.selection import select_rows
from bidder.tables.table import as_text

# One zone for each way in which clocks change. Local times across a change make no sense in UTC.
_ZONES = ("UTC", "Europe/Berlin", "Europe/London", "Europe/Helsinki", "America/Chicago")
_CURRENCIES = ("EUR", "USD", "GBP", "DKK", "CHF")  # one for each sign and small coin
_ANY_UNIT = {"power": "kW", "price": "EUR/MWh"}
_NOTES = 5


def try_draft(draft: Draft, table: Table | None, partial: bool) -> None:
    """Read the file by its draft, and note the outcome. `table` is None for Green Button."""
    if table is not None and isinstance(draft.block.get("timezone"), Unknown):
        with suppress(InputError, ValidationError):  # which the trial below reports
            _settle_zone(draft, table)
    if needed := [key for key, unknown in draft.unknowns() if unknown.assumed is None]:
        draft.outcome.append(("Not totalled", f"it cannot be until you set {' and '.join(needed)}"))
        return
    try:
        request = _request(draft)
        if assumed := [f"{key} = {unknown.assumed}" for key, unknown in draft.unknowns()]:
            draft.outcome.append(("Assuming", "; ".join(assumed)))
        source = draft.source()
        if table is not None and partial:
            rows = f"the first {len(table.cells):,} rows only, since the file is large"
            draft.outcome.append(("Read", rows))
            readings = _read_table(table, source, request)
        else:
            readings = read_files(source, request)
    except (InputError, ValidationError) as error:
        draft.outcome.append(("Refused", f"the reader does not take this draft. {error}"))
        return
    draft.outcome += [("Note", note) for note in [*readings.notes, *readings.remarks][:_NOTES]]
    step = _step(readings.rows, table, source, request)
    draft.outcome += _summary(readings.rows, step, source.unit or "", request)


def _request(draft: Draft, unit: str | None = None) -> Request:
    """A request from a market in the file's own currency, with the shortest periods."""
    unit = unit or draft.source().unit or ""
    named = [code for code in [units.currency_in(unit)] if code and code.isalpha()]
    currency = next((code for code in (*named, *_CURRENCIES) if _worth(unit, code)), "EUR")
    market = Market.model_validate(
        {"preset": "generic", "timezone": "UTC", "period_minutes": 15, "currency": currency}
    )
    return Request(draft.series.name, draft.key, market, Path())


def _worth(unit: str, currency: str) -> float | None:
    """What one of a price's unit is in this currency per MWh, if it is of this currency."""
    with suppress(InputError):
        return float(units.convert("price", np.ones(1), np.ones(1), unit, currency, "")[0])
    return None


def _read_table(table: Table, source: FileSource, request: Request) -> Readings:
    if source.meter_column or source.meter_columns:
        return sum_tables(lambda: [[table]], source, request)
    return readings_from(table, source, request)


def _settle_zone(draft: Draft, table: Table) -> None:
    """Assume the zone in which the readings have the fewest breaks, or fill in the area's."""
    unknown, local = draft.block["timezone"], draft.area and draft.area.timezone
    unit = draft.source().unit or _ANY_UNIT.get(draft.series.unit)
    request, breaks = _request(draft, unit), {}
    # The same clock without summer time, which a stated CET may also mean.
    winter = pd.Timestamp("2026-01-01", tz=unknown.assumed).utcoffset() or pd.Timedelta(0)
    fixed = f"Etc/GMT{-winter // pd.Timedelta(hours=1):+d}" if winter else "UTC"
    for zone in dict.fromkeys([unknown.assumed, fixed, local or fixed, *_ZONES]):
        with suppress(InputError):
            read = _one_meter(table, draft.source(timezone=zone, unit=unit), request)
            rows = read.rows.sort_values("start")
            uneven = (np.diff(rows["start"]) != rows["seconds"].to_numpy()[:-1]).sum()
            breaks[zone] = uneven, len(read.notes)
            if not (uneven or local):
                break
    best = min(breaks, key=breaks.__getitem__, default=unknown.assumed)
    hint = f"{local} if the times are local, or else {fixed}" if local else unknown.hint
    draft.block["timezone"] = Unknown(hint, best)
    if not local or local not in breaks or breaks[local] > breaks[best]:
        return
    if fixed not in breaks or breaks[local] < breaks[fixed]:
        draft.remarks["timezone"] = "the file's clock changes when the area's does"
    elif fixed == "UTC" and _is_local_style(draft, local):
        draft.remarks["timezone"] = "the area's, since the dates are in its local style"
    if "timezone" in draft.remarks:
        draft.block["timezone"] = local


def _is_local_style(draft: Draft, zone: str) -> bool:
    """Whether the dates have the day first, in a series that is never kept in UTC that way.

    Weather services do use UTC, and exchanges give every area's prices in Central European time.
    """
    is_central = draft.series.unit == "price" and same_clock(zone, "Europe/Berlin")
    has_day_first = re.match(r"\D*\d\d?[-./]\d\d?[-./]\d{4}", draft.facts["Times"])
    return bool(has_day_first and (draft.series.from_meters or is_central))


def _one_meter(table: Table, source: FileSource, request: Request) -> Readings:
    """The first meter's readings, which keep their own step as a sum does not."""
    alone: dict[str, object] = {"meter_column": None, "meter_columns": None}
    if source.meter_column:
        meters = as_text(select_rows(table, source, request.key).cells[source.meter_column])
        alone["where"] = (source.where or {}) | {source.meter_column: meters.mode().iloc[0]}
    elif source.meter_columns:
        alone["column"] = source.meter_columns[0]
    return readings_from(table, source.model_copy(update=alone), request)


def _step(rows: pd.DataFrame, table: Table | None, source: FileSource, request: Request) -> str:
    seconds, whose = rows["seconds"].to_numpy(), ""
    if table is None:
        channels = read_channels(Path(source.file), request.key)
        stated = np.concatenate([channel.readings[:, 1] for channel in channels])
        seconds = stated if (stated := stated[(stated > 0) & (stated <= 3600)]).size else seconds
    elif source.meter_column or source.meter_columns:
        whose = " in the sum of the meters"
        with suppress(InputError):
            seconds = _one_meter(table, source, request).rows["seconds"].to_numpy()
            whose = " for the meter with the most rows" if source.meter_column else ""
    steps = " and ".join(f"{step / 60:g}" for step in pd.unique(seconds)[:4])
    return f"{steps} minutes{whose}"


def _summary(
    rows: pd.DataFrame, step: str, unit: str, request: Request
) -> Iterator[tuple[str, str]]:
    if "known_at" in rows:
        rows = rows.sort_values("known_at", kind="stable")
    read = rows.dropna(subset="value").drop_duplicates("start", keep="last")
    if read.empty:
        yield "Not totalled", "every value is missing"
        return
    first, last = read["start"].min(), (read["start"] + read["seconds"]).max()
    hours, kind = read["seconds"] / 3600, request.spec.unit
    span = " to ".join(f"{pd.Timestamp(time, unit='s'):%Y-%m-%d %H:%M}" for time in (first, last))
    missing_h = (last - first - read["seconds"].sum()) / 3600
    yield "Span", f"{span} UTC" + (f", with {missing_h:,g} h missing" if missing_h > 0 else "")
    yield "Step", step
    if kind == "power":
        yield "Total energy", f"{(read['value'] * hours).sum():,.3f} kWh"
        return
    mean, currency = np.average(read["value"], weights=hours), request.market.currency
    if kind != "price":
        unit = "°C" if kind == "temperature" else kind
    elif units.currency_in(unit) == currency:
        unit = f"{currency}/MWh"
    else:  # the file does not say whose cents or crowns they are
        mean /= _worth(unit, currency) or 1
    yield "Mean", f"{mean:,.2f} {unit}".strip()
