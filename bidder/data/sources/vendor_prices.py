"""Read a vendor's price forecasts or scenarios, as they stood at a gate closure."""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, field
from functools import lru_cache
from pathlib import Path

import numpy as np
import pandas as pd

from bidder.config import Portfolio
from bidder.config.bidding import ScenarioSettings
from bidder.config.market import Market
from bidder.config.series import PRICE
from bidder.core.arrays import Floats
from bidder.core.checksums import sha256
from bidder.core.errors import InputError
from bidder.data.as_of import issued_by_gate
from bidder.data.sources.files import matching_files
from bidder.data.sources.readings import Request
from bidder.data.sources.table_readings import as_written
from bidder.market.days import DeliveryDay
from bidder.tables import Table, limits, read_table
from bidder.tables.layouts.leads import LEAD_NAME
from bidder.tables.layouts.shaping import Shaper
from bidder.tables.numbers import is_number
from bidder.tables.table import BadRows, as_text
from bidder.tables.times.period_numbers import Numbering
from bidder.tables.times.row_times import numbers_by_day
from bidder.tables.units import convert

KEY = "bidding.scenarios"
STEPS_S = (3600, 1800, 900, 300)
_ATTEMPTS = 10  # each leaves out all the rows with one kind of fault

Issue = dict[str, dict[float, float]]  # scenario -> start in Unix seconds -> price


@dataclass(frozen=True)
class _Forecasts:
    issues: dict[float, Issue] = field(default_factory=dict)  # by their time in Unix seconds
    faults: list[str] = field(default_factory=list)


class PriceForecasts:
    """The files named by `bidding.scenarios.file`. Each is read once in this object's life."""

    def __init__(self, config: Portfolio) -> None:
        self.config = config
        self._files: dict[str, _Forecasts] = {}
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

    def _file(self, day: DeliveryDay) -> _Forecasts:
        if (name := self.name(day)) not in self._files:
            self._files[name] = _read(name, self.config)
        return self._files[name]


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


def _read(name: str, config: Portfolio) -> _Forecasts:
    """The issues in all files of this name. A day may have none, which is no fault."""
    source, found = config.bidding.scenarios, _Forecasts(defaultdict(lambda: defaultdict(dict)))
    try:
        paths = matching_files(source.model_copy(update={"file": name}), config.directory, KEY)
    except InputError as error:
        return _Forecasts(faults=[] if name != source.file else [str(error)])
    for path in filter(Path.exists, paths):
        try:
            limits.check_size(path, KEY)
            file = _parse(path, sha256(path.read_bytes()), source, config.market)
        except OSError as error:
            file = _Forecasts(faults=[f"{KEY}.file: cannot read {path}: {error.strerror}."])
        except InputError as error:
            file = _Forecasts(faults=[str(error)])
        found.faults.extend(file.faults)
        for issued_at, issue in file.issues.items():
            for scenario, prices in issue.items():
                found.issues[issued_at][scenario] |= prices
    return found


@lru_cache(maxsize=128)
def _parse(path: Path, _checksum: str, source: ScenarioSettings, market: Market) -> _Forecasts:
    """Read a file's issues. A bad row leaves a hole, so its issue no longer covers that day."""
    faults, bad = list[str](), frozenset[int]()
    request = Request(PRICE.name, KEY, market, path.parent)
    source = _with_usual_columns(source)
    for _ in range(_ATTEMPTS):
        try:
            return _issues(read_table(path, source, KEY, bad), source, request, faults)
        except BadRows as error:
            faults.append(str(error))
            bad |= error.lines
        except InputError as error:
            return _Forecasts(faults=faults or [str(error)])
    return _Forecasts(faults=faults)


def _with_usual_columns(source: ScenarioSettings) -> ScenarioSettings:
    usual = {"column": source.column or (None if source.period_columns else "price")}
    if not (source.known_at_column or LEAD_NAME.search(source.hour_column or "")):
        usual["known_at_column"] = "issued_at"
    return source.model_copy(update=usual)


def _issues(
    whole: Table, settings: ScenarioSettings, request: Request, faults: list[str]
) -> _Forecasts:
    if whole.cells.empty:
        return _Forecasts(faults=faults)
    shaper = Shaper(settings, KEY, PRICE, request.market.currency)
    table, source = shaper.shape(whole)
    scenarios = pd.Series("", table.cells.index)
    if wanted := settings.scenario_column or next(iter(table.meaning("scenario")), None):
        scenarios = as_text(table.column(wanted, f"{KEY}.scenario_column"))
    issues = as_text(table.column(source.known_at_column, f"{KEY}.known_at_column"))
    days = numbers_by_day(table, source, KEY)
    numbering = Numbering.of([] if days is None else [days], 60 * request.market.period_minutes)
    read = as_written(table, source, request, numbering, issues + " " + scenarios)
    rows = read.rows.assign(scenario=scenarios)
    faults = [*faults, *read.notes, *read.remarks, *shaper.notes()]
    if not settings.period_columns:  # whose rows are no lines, and have blanks by design
        cells = table.column(source.column, KEY)
        for line in cells.index[~cells.map(is_number).astype(bool) & issues.str.match(r"\d")][:1]:
            faults.append(f"{table.name}, line {line}: it has no price.")
    differs = rows.groupby(["known_at", "scenario", "start"])["value"].transform("nunique") > 1
    for line in rows.index[differs & rows.duplicated(["known_at", "scenario", "start"])][:1]:
        where = table.name if settings.period_columns else f"{table.name}, line {line}"
        faults.append(
            f"{where}: a second, different price for one time in one issue. If the file has "
            f"several series, set {KEY}.where or scenario_column."
        )
    found: dict[float, Issue] = defaultdict(lambda: defaultdict(dict))
    rows = rows.assign(value=rows["value"].mask(differs))
    for issued_at, scenario, start, price in rows[
        ["known_at", "scenario", "start", "value"]
    ].values:
        found[issued_at][scenario][start] = price
    return _Forecasts(found, faults)
