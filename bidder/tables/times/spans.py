"""The length that a table states for each row, by its other end or by a resolution."""

import re

import numpy as np
import pandas as pd

from bidder.config.files import TableSource
from bidder.core.arrays import Bools, Floats, Ints
from bidder.core.errors import InputError
from bidder.tables.layouts.mixing import FEW
from bidder.tables.table import Table, as_text, plain
from bidder.tables.times.columns import other_edge_columns
from bidder.tables.times.stamps import (
    DAY_S,
    HOUR_S,
    on_the_minute,
    range_ends,
    read_clocks,
    read_stamps,
    shortfall,
)
from bidder.tables.times.words import Edge, words_of
from bidder.tables.times.zones import between

_UNIT_S = {
    r"s|sec\w*|sek\w*": 1,
    r"m|min\w*": 60,
    r"h|hrs?|hours?|std|stunden?|uur|heures?|horas?|or[ae]|tim\w+|tunti\w*": HOUR_S,
    r"d|days?|tage?": DAY_S,
}
_NAMED_S = {
    r"quarter ?hour(ly)?|viertelstunde|kwartier|kvarter|cuarto ?horari[ao]": 900,
    r"half ?hour(ly)?": 1800,
    r"hour(ly)?|stunde|stundlich|uur|horari[ao]|horaire|orari[ao]|time|timme|tunti": HOUR_S,
    r"day|daily|tag|dag": DAY_S,
    r"month(ly)?|monat|maand|maned|manad": 30 * DAY_S,
}
_ISO = re.compile(r"p(?:(\d+)y)?(?:(\d+)m)?(?:(\d+)d)?(?:t(?:(\d+)h)?(?:(\d+)m)?(?:(\d+)s)?)?")
_ISO_S = (365 * DAY_S, 30 * DAY_S, DAY_S, HOUR_S, 60, 1)
_RESOLUTION = re.compile(
    r"(?:time |interval |period |meter )?(?:resol\w+|risoluzione|auflosung|oppløsning|opløsning|"
    r"upplosning|rozdzielczosc|granularity|duration|dauer|duur|duree|duracion|durata|duracao|"
    r"varighed|varighet|kesto|interval\w*|pas|step|(?<=\w )length)"
    r"(?: code)?(?: in| en)?(?: (?P<unit>\w+))?"
)
_IN_HEADER = re.compile(r"(?i)(?<![a-z\d.,])(?:pt\d+[mh]|\d\d?[ _-]?min(?:ut\w*|s)?)(?![a-z])")
_STEPS_MIN = (1, 5, 10, 15, 20, 30, 60)


def other_edge(
    stamps: pd.DataFrame, names: list[str], edge: Edge, table: Table, source: TableSource, key: str
) -> pd.DataFrame | None:
    """The `wall` time and `offset` of each row's other end, if the table gives it."""
    own = (stamps["day"] + stamps["clock"]).to_numpy()
    if (ends := range_ends(table.cells[names[-1]])) is not None:
        options = [[ends]]
    else:
        cells = [table.cells[name] for name in other_edge_columns(table, names, edge)]
        # A date named as an end may be a contract's, while the time of day is the row's own.
        options = [cells, cells[1:]]
    for option in filter(None, options):
        try:
            wall, offset = _read_edge(option, own, edge, table, source, key)
        except InputError:
            continue
        span = (wall - own if edge == "start" else own - wall)[read := ~np.isnan(wall)]
        moves = len(np.unique(wall[read])) >= 0.7 * len(np.unique(own[read]))
        if read.any() and moves and np.median(span) > 0:
            return pd.DataFrame({"wall": wall, "offset": offset}, stamps.index)
    return None


def _read_edge(
    cells: list[pd.Series], own: Floats, edge: Edge, table: Table, source: TableSource, key: str
) -> tuple[Floats, Floats]:
    day, clock, offset = read_stamps(cells[0], table, source, key).to_numpy().T
    if not (clock > 0).any() and not np.isnan((apart := read_clocks(cells[-1]))[0]).all():
        clock, offset = apart
    clock = on_the_minute(clock)
    short = shortfall(clock[~np.isnan(clock)])
    clock = np.floor(clock) + short if short else np.round(clock)
    forward = 1 if edge == "start" else -1
    # A time without a date is the next one, though the clocks may turn an hour back.
    wall = own + forward * ((forward * (clock - own) + HOUR_S - 1) % DAY_S - HOUR_S + 1)
    dated = day + clock
    span = forward * (dated - own)
    # The rows of a day may all bear its date, the one that ends at midnight too.
    slipped = ((clock if edge == "start" else own) % DAY_S == 0) & (span <= -23 * HOUR_S)
    return np.where(np.isnan(day) | slipped, wall, dated), offset


def edge_spans(start: pd.DataFrame, end: pd.DataFrame, zone: str) -> tuple[Floats, Floats]:
    """Seconds between each row's ends, and the start's instant where a clock change settles it."""
    written = (end["wall"] - start["wall"]).to_numpy()
    seconds = written - (end["offset"] - start["offset"]).to_numpy()
    settled = np.full(len(written), np.nan)
    local = (start["offset"].isna() & end["offset"].isna()).to_numpy() & ~np.isnan(written)
    seconds[local], settled[local] = between(
        start["wall"].to_numpy()[local], end["wall"].to_numpy()[local], zone
    )
    # With an offset at one end only, a clock change shows as an hour too many or too few.
    usual = np.nanmedian(written)
    mended = np.where(np.abs(written - usual) == HOUR_S, usual, written)
    seconds = np.where(np.isnan(seconds), mended, seconds)
    return np.where(seconds > 0, seconds, np.nan), settled


def resolution_column(table: Table, source: TableSource) -> str | None:
    """A column named as a resolution, or one of ISO durations, that holds lengths of time."""
    taken = {plain(n) for n in (source.column, source.hour_column, source.interval_column) if n}
    for name in table.names[:50]:
        if plain(name) in taken or re.search(r"(?i)lead|horizon|delay", name):
            continue
        head = as_text(table.cells[name].head(200))
        cells = [cell for cell in head.unique() if cell]
        if cells and all(_length(cell, name) > 0 for cell in cells):
            return name
    return None


def resolutions(table: Table, source: TableSource) -> Floats:
    """Each row's seconds by a column of resolutions, or NaN."""
    if not (name := resolution_column(table, source)):
        return np.full(len(table.cells), np.nan)
    codes, cells = pd.factorize(as_text(table.cells[name]))
    return np.asarray(np.array([_length(cell, name) or np.nan for cell in cells], float)[codes])


def header_resolution(names: list[str], titles: tuple[str, ...]) -> int:
    """Seconds that column names or titles state for every row, as in 'kWh (15 min)', or 0."""
    texts = [text for text in (*names, *titles) if not re.search(r"(?i)max|peak|spitze", text)]
    found = {_length(each, "step") for text in texts for each in _IN_HEADER.findall(text)}
    return found.pop() if len(found) == 1 and max(found) <= HOUR_S else 0


def _length(cell: str, name: str) -> int:
    """A cell's duration in seconds, or 0. All but ISO durations and minutes need the name."""
    text = cell.casefold()
    if (iso := _ISO.fullmatch(text)) and any(iso.groups()):
        return sum(int(n or 0) * unit for n, unit in zip(iso.groups(), _ISO_S, strict=True))
    named = _RESOLUTION.fullmatch(" ".join(words_of(name)))
    if not (named or _IN_HEADER.fullmatch(text)):
        return 0
    unit = named["unit"] if named and named["unit"] != "length" else None
    if count := re.fullmatch(r"(\d+(?:[.,]\d+)?)[ _-]?([^\W\d]*)\.?", text):
        number = float(count[1].replace(",", "."))
        if unit := count[2] or unit:
            return round(number * _look_up(unit, _UNIT_S))
        # A bare 1 may count anything.
        steps = (step * 60 for step in _STEPS_MIN[1:] if number in (step, step * 60))
        return next(steps, 0) if number != 1 else 0
    if clock := re.fullmatch(r"0?([01]):(\d\d)(:00)?", text):
        return int(clock[1]) * HOUR_S + int(clock[2]) * 60
    return _look_up(" ".join(words_of(text)), _NAMED_S)


def _look_up(text: str, seconds: dict[str, int]) -> int:
    return next((value for words, value in seconds.items() if re.fullmatch(words, text)), 0)


def are_totals(seconds: Floats) -> Bools:
    """Rows that span more than an hour, and several times as long as the table's readings."""
    known = seconds[~np.isnan(seconds)]
    if not len(known):
        return np.zeros(len(seconds), dtype=bool)
    usual = np.median(known[known <= max(HOUR_S, 2 * known.min())])
    return np.asarray(seconds > max(HOUR_S, 4 * usual))


def overrun(times: Floats, seconds: Floats) -> bool:
    """Whether most rows reach past the next of their length, so that it cannot be theirs."""
    rows = pd.DataFrame({"seconds": seconds, "time": times}).dropna().drop_duplicates()
    rows = rows.sort_values("time")
    gaps = rows.groupby("seconds")["time"].diff().dropna()
    return bool((gaps < 0.9 * rows["seconds"][gaps.index]).sum() > len(gaps) / 2)


def has_two_steps(times: Floats | Ints, seconds: Floats) -> bool:
    """Whether more than a few times have rows of different lengths, as hours beside quarters."""
    return bool((pd.Series(seconds).groupby(times).nunique() > 1).sum() > FEW)


def two_steps(name: str, key: str) -> str:
    return (
        f"{name} has rows of different lengths at the same times, by the ends or resolutions that "
        f"it states. Pick one length with {key}.where, or export one resolution only."
    )
