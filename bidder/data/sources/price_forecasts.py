"""A vendor's price forecasts or scenarios, as they stood at a gate closure."""

import csv
import io
from collections import defaultdict
from datetime import datetime
from functools import lru_cache
from math import isfinite
from pathlib import Path

import numpy as np

from bidder.arrays import Floats
from bidder.config import Portfolio
from bidder.data.sources.units import convert
from bidder.errors import InputError
from bidder.market.days import DeliveryDay

KEY = "bidding.scenarios"
COLUMNS = ["issued_at", "time", "price"]
STEPS_S = (3600, 1800, 900, 300)

Issue = dict[str, dict[float, float]]  # scenario -> start in Unix seconds -> price


class PriceForecasts:
    """The files named by `bidding.scenarios.file`. Each is read once in this object's life."""

    def __init__(self, config: Portfolio) -> None:
        self.config = config
        self._files: dict[Path, dict[float, Issue]] = {}
        unit, currency = config.bidding.scenarios.unit, config.market.currency
        try:
            self._factor = convert("price", np.ones(1), np.ones(1), unit, currency)
        except InputError as error:
            raise InputError(str(error).replace("sources.price", KEY)) from None

    def name(self, day: DeliveryDay) -> str:
        return str(self.config.bidding.scenarios.file).replace("{day}", str(day))

    def paths(self, day: DeliveryDay) -> Floats | None:
        """Prices (S, T) of the newest issue by gate closure that covers all of the day."""
        path = self.config.directory / self.name(day)
        if path not in self._files:
            self._files[path] = _read(path)
        gate = self.config.market.gate(day.date).timestamp()
        for issued_at, issue in sorted(self._files[path].items(), reverse=True):
            if issued_at <= gate:
                rows = [_on_periods(issue[scenario], day) for scenario in sorted(issue)]
                if all(row is not None for row in rows):
                    return np.asarray(self._factor * np.array(rows))
        return None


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


def _read(path: Path) -> dict[float, Issue]:
    try:
        return _parse(path, path.read_text(encoding="utf-8-sig"))
    except FileNotFoundError:
        return {}
    except OSError as error:
        raise InputError(f"{KEY}.file: cannot read {path}: {error.strerror}.") from None
    except (UnicodeDecodeError, csv.Error):
        raise InputError(f"{KEY}.file: {path} is not a UTF-8 CSV file.") from None


@lru_cache(maxsize=128)
def _parse(path: Path, text: str) -> dict[float, Issue]:
    rows = csv.reader(io.StringIO(text))
    header = [name.strip() for name in next(rows, [])]
    if sorted(header) not in (sorted(COLUMNS), sorted([*COLUMNS, "scenario"])):
        raise InputError(
            f"{path}, line 1: the columns must be {', '.join(COLUMNS)} and, for scenarios, "
            f"scenario. Found: {', '.join(header) or 'none'}."
        )
    issues: dict[float, Issue] = defaultdict(lambda: defaultdict(dict))
    for row in filter(any, rows):
        try:
            if len(row) != len(header):
                raise ValueError(f"{len(row)} cells, but {len(header)} columns")
            cells = dict(zip(header, map(str.strip, row), strict=True))
            prices = issues[_seconds(cells["issued_at"])][cells.get("scenario", "")]
            price = _price(cells["price"])
            if prices.setdefault(_seconds(cells["time"]), price) != price:
                raise ValueError(f"a second, different price for {cells['time']} in one issue")
        except ValueError as error:
            raise InputError(f"{path}, line {rows.line_num}: {error}.") from None
    return issues


def _seconds(cell: str) -> float:
    try:
        moment = datetime.fromisoformat(cell)
    except ValueError:
        raise ValueError(f"'{cell}' is not an ISO 8601 time") from None
    if moment.tzinfo is None:
        raise ValueError(f"'{cell}' has no UTC offset. Add one, such as Z or +01:00")
    return moment.timestamp()


def _price(cell: str) -> float:
    try:
        if isfinite(price := float(cell)):
            return price
    except ValueError:
        pass
    raise ValueError(f"'{cell}' is not a price. Give a number, or leave the row out")
