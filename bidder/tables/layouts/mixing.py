"""Notice a table that holds several series, and find the column that tells them apart."""

import re
from collections.abc import Collection

import numpy as np
import pandas as pd

from bidder.config.files import TableSource
from bidder.core.arrays import Bools
from bidder.tables.numbers import is_number
from bidder.tables.table import Table, as_text, first_few, plain
from bidder.tables.times.stamps import HOUR_S, is_count, looks_like_date

FEW = 4  # times with several rows that pass as mere duplicates: one hour's quarters
# Names of columns that say which series a row belongs to.
SERIES_NAME = re.compile(
    r"(?i)meter|m[åä]le|mätar|z(ä|ae)hl|mittau|käyttöpaikka|compteur|contador|licznik|anl[äe]gg"
    r"|cups|mpan|mprn|esiid|customer|kunde|site|station|location|city|area|zone|omr[åa]de|alue"
    r"|region|country|node|point|punkt|channel|kanal|canal|register|obis|direction|richtung"
    r"|retning|riktning|suunta|series|(?<![a-z])(ean|pod|prm|nmi|gsrn|malo|hub)(?![a-z])"
)
# Names and cells of columns that say which edition of a reading a row is.
EDITION_NAME = re.compile(
    r"(?i)stat(us|ut|e\b)|estado|[kq][uvw]alit|calidad|laatu|jako[sś]|versi|wersja|revis|edition"
    r"|estimat|valid|issue|vintage|horizon|flag|comment|kommentar|remark|bemerk"
    r"|(?<![a-z])(rev|run|lead|notes?|batch|file|stato)(?![a-z])"
)
_EDITION_CELL = re.compile(
    r"(?i)prelim|provis|initial|final|estim|correct|korrig|revis|vorläuf|endgült|ersatz|foreløp"
)


def label_columns(table: Table, ignore: Collection[str]) -> list[str]:
    """The columns that hold names or whole numbers, and so neither times nor measurements."""

    def is_label(cell: str) -> bool:
        if looks_like_date(cell) and not is_count(cell):
            return False
        if re.match(r"\d\d?:\d\d(?!\.)", cell):
            return False
        return not is_number(cell) or bool(re.fullmatch(r"['=\"]*\d+(\.0)?\"?", cell))

    ignored = {plain(name) for name in ignore}
    sample = table.cells.iloc[:: len(table.cells) // 20 + 1]
    return [
        name
        for name in [name for name in table.names if plain(name) not in ignored][:100]
        if SERIES_NAME.search(name) or np.mean([*map(is_label, as_text(sample[name])), 1]) > 0.7
    ]


def series_column(
    table: Table,
    times: pd.Series,
    ignore: Collection[str] = (),
    values: pd.Series | None = None,
    known_at: pd.Series | None = None,
) -> str | None:
    """The column that best tells apart the rows that share a time, if they are several series.

    `times` has any key for each row's time, such as its text, and is indexed by line, as `values`
    and `known_at` are. Put the meter into the key to find the channels of many meters. `ignore`
    names the columns that are spoken for. Revisions and a few duplicates give None.
    """
    time = pd.Series(pd.factorize(times)[0], times.index)
    shared = time[time.duplicated(keep=False)]
    if shared.empty:
        return None
    few = min(FEW, time.nunique() // 2)
    rows = pd.DataFrame({"time": shared, "value": values, "known_at": known_at}, shared.index)
    clashing = Table(table.cells.loc[shared.index], table.name)
    merits = {}
    for name in label_columns(clashing, ignore):
        labels = as_text(clashing.cells[name]).str.casefold()
        labelled = rows.assign(label=labels)[labels != ""]
        split = labelled[_varies(labelled, ["time"], "label")]
        if split["time"].nunique() > few and _are_series(name, split, values is not None):
            told_apart = len(split.drop_duplicates(["time", "label"]))
            merits[name] = told_apart, bool(SERIES_NAME.search(name))
    return max(merits, key=merits.__getitem__, default=None)


def several_series(table: Table, name: str, source: TableSource, key: str, summable: bool) -> str:
    """The message that refuses a table whose series differ under the column `name`."""
    labels = [label for label in as_text(table.cells[name]).unique() if label]
    advice = f"Pick one with {key}.where, such as {{{name}: {labels[0]}}}"
    if summable and not (source.meter_column or source.meter_columns):
        advice += f", or sum them with meter_column: {name}"
        advice += " and no known_at_column" * bool(source.known_at_column)
    if source.hour_column and set(labels) <= {str(number) for number in range(13)}:
        advice += f". If it numbers the intervals of an hour, set interval_column: {name}"
    return (
        f"{table.name} has several series at the same times, which differ under '{name}' "
        f"({first_few(labels, 5)}). {advice}."
    )


def _varies(rows: pd.DataFrame, within: list[str], name: str) -> Bools:
    return np.asarray(rows.groupby(within)[name].transform("nunique") > 1)


def _are_series(name: str, rows: pd.DataFrame, has_values: bool) -> bool:
    """Whether labels under `name` are series. `rows` share their times with another label's."""
    labels = rows["label"].unique()
    if EDITION_NAME.search(name) or any(map(_EDITION_CELL.match, labels[:20])):
        return False
    if len(labels) > len(rows) / 2:
        return False
    if SERIES_NAME.search(name):
        return True
    # A count or a rounded measurement has more values than any one time has rows.
    if len(labels) > 2 * rows["time"].value_counts().max():
        return False
    if has_values and not _varies(rows, ["time"], "value").any():
        return False
    return bool(rows["known_at"].isna().all()) or not _are_revisions(rows)


def _are_revisions(rows: pd.DataFrame) -> bool:
    """Whether labels follow each other after a while. Series come together, or in any order."""
    rows = rows.sort_values(["time", "known_at"])
    before = rows.shift()
    follows = (rows["time"] == before["time"]) & (rows["label"] != before["label"]).fillna(False)
    if (rows["known_at"] - before["known_at"])[follows].median() < HOUR_S:
        return False
    steps = set(zip(before["label"][follows], rows["label"][follows], strict=True))
    return not any((second, first) in steps for first, second in steps)
