"""Read a vendor's price forecasts or scenarios, as they stood at a gate closure."""

import csv
import io
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, field
from datetime import datetime
from functools import lru_cache
from math import isfinite, nan
from pathlib import Path

import numpy as np

from bidder.config import Portfolio
from bidder.config.files import FileSource
from bidder.core.arrays import Floats
from bidder.core.errors import InputError
from bidder.data.as_of import issued_by_gate
from bidder.market.days import DeliveryDay
from bidder.tables.formats.text import Layout, layout_of, split_rows
from bidder.tables.numbers import read_number
from bidder.tables.units import convert

KEY = "bidding.scenarios"
COLUMNS = ["issued_at", "time", "price"]
STEPS_S = (3600, 1800, 900, 300)

Issue = dict[str, dict[float, float]]  # scenario -> start in Unix seconds -> price


@dataclass(frozen=True)
class _File:
    issues: dict[float, Issue] = field(default_factory=dict)  # by their time in Unix seconds
    faults: list[str] = field(default_factory=list)


class PriceForecasts:
    """The files named by `bidding.scenarios.file`. Each is read once in this object's life."""

    def __init__(self, config: Portfolio) -> None:
        self.config = config
        self._files: dict[Path, _File] = {}
        unit, currency = config.bidding.scenarios.unit, config.market.currency
        self._factor = convert("price", np.ones(1), np.ones(1), unit, currency, KEY)

    def name(self, day: DeliveryDay) -> str:
        return str(self.config.bidding.scenarios.file).replace("{day}", str(day))

    def paths(self, day: DeliveryDay) -> Floats | None:
        """Prices (S, T) of the newest issue by gate closure that covers all of the day."""
        for issued_at, issue in sorted(self._file(day).issues.items(), reverse=True):
            if issued_by_gate(issued_at, self.config.market, day.date):
                rows = [_on_periods(issue[scenario], day) for scenario in sorted(issue)]
                if all(row is not None and np.isfinite(row).all() for row in rows):
                    return np.asarray(self._factor * np.array(rows))
        return None

    def warnings(self, days: Iterable[DeliveryDay]) -> tuple[str, ...]:
        """What had to be left out of these days' files."""
        files = {self.name(day): self._file(day) for day in days}
        faults = [fault for file in files.values() for fault in file.faults]
        more = f" {len(faults) - 1} more faults follow." if len(faults) > 1 else ""
        return (f"Some of the vendor's prices are left out. {faults[0]}{more}",) if faults else ()

    def _file(self, day: DeliveryDay) -> _File:
        path = self.config.directory / self.name(day)
        if path not in self._files:
            self._files[path] = _read(path)
        return self._files[path]


def _on_periods(prices: dict[float, float], day: DeliveryDay) -> Floats | None:
    first, end = int(day.start.timestamp()), int(day.end.timestamp())
    starts = sorted(start for start in prices if first <= start < end)
    for step in STEPS_S:
        if starts == list(range(first, end, step)):
            values, period = np.array([prices[s] for s in starts]), day.period_minutes * 60
            if step >= period:
                return np.repeat(values, step // period)
            return np.asarray(values.reshape(day.n_periods, -1).mean(axis=1))
    return None


def _read(path: Path) -> _File:
    try:
        return _parse(path, path.read_bytes())
    except FileNotFoundError:
        return _File()
    except OSError as error:
        return _File(faults=[f"{KEY}.file: cannot read {path}: {error.strerror}."])
    except csv.Error:
        return _File(faults=[f"{KEY}.file: {path} is not a CSV file."])


@lru_cache(maxsize=128)
def _parse(path: Path, data: bytes) -> _File:
    """Read a file's issues. A bad row leaves a hole, so its issue no longer covers that day."""
    try:
        layout = layout_of(data, path, FileSource(file=str(path), column="price"), KEY)
    except InputError:
        layout = Layout("utf-8", ",", header_line=1, names=[])
    header = layout.names
    if sorted(header) not in (sorted(COLUMNS), sorted([*COLUMNS, "scenario"])):
        fault = (
            f"{path}, line {layout.header_line}: the columns must be {', '.join(COLUMNS)} and, "
            f"for scenarios, scenario. Found: {', '.join(header) or 'none'}."
        )
        return _File(faults=[fault])
    file = _File(defaultdict(lambda: defaultdict(dict)))
    text = io.StringIO(data.decode(layout.encoding, errors="replace"), newline="")
    for line, row in split_rows(text, layout.delimiter):
        if line <= layout.header_line:
            continue
        try:
            if len(row) != len(header):
                raise ValueError(f"{len(row)} cells, but {len(header)} columns")
            cells = dict(zip(header, map(str.strip, row), strict=True))
            issued_at, start = _seconds(cells["issued_at"]), _seconds(cells["time"])
            prices = file.issues[issued_at][cells.get("scenario", "")]
            earlier, prices[start] = prices.get(start), nan
            price = _price(cells["price"])
            if earlier not in (None, price):
                raise ValueError(f"a second, different price for {cells['time']} in one issue")
            prices[start] = price
        except ValueError as error:
            file.faults.append(f"{path}, line {line}: {error}.")
    return file


def _seconds(cell: str) -> float:
    try:
        moment = datetime.fromisoformat(cell)
    except ValueError:
        raise ValueError(f"'{cell}' is not an ISO 8601 time") from None
    if moment.tzinfo is None:
        raise ValueError(f"'{cell}' has no UTC offset. Add one, such as Z or +01:00")
    return moment.timestamp()


def _price(cell: str) -> float:
    # No key names this file's decimal mark, so a comma could mean decimals or thousands.
    if "," not in cell and isfinite(price := read_number(cell, ".")):
        return price
    raise ValueError(f"'{cell}' is not a price. Give a number, or leave the row out")
