"""Read the table of adjustments, however a spreadsheet has saved it."""

from pathlib import Path
from typing import cast, get_args

import numpy as np
import pandas as pd

from bidder.config.base import near_miss
from bidder.config.files import AdjustmentsFile, FileSource
from bidder.core.arrays import Bools, Floats
from bidder.core.errors import InputError
from bidder.data.adjustments import WITH_VALUE, Action, Adjustment, Adjustments
from bidder.tables import Table, parse_numbers, read_table, sniff
from bidder.tables.formats.reader import file_form
from bidder.tables.numbers import is_number
from bidder.tables.table import EmptyTable, as_text, plain
from bidder.tables.times.stamps import DAY_S, HOUR_S, is_date_alone, read_stamps
from bidder.tables.times.zones import passes

KEY = "adjustments"
COLUMNS = "start", "end", "action", "value", "reason", "known_at"
REQUIRED = 4  # the first of the columns


def read_adjustments(block: AdjustmentsFile, directory: Path, timezone: str) -> Adjustments:
    """Read every row. Raises `InputError`, which names the line, unless all of them are good."""
    path = directory / block.file
    source = FileSource(**block.model_dump(), time_column="start", column="action", unit="MW")
    try:
        table = read_table(path, source, KEY)
    except EmptyTable:
        # A header alone means no adjustments. A file without one may have been cut short.
        if file_form(path, KEY) == "text" and "action" not in map(
            plain, sniff(path, source, KEY).names
        ):
            raise
        return Adjustments()
    return _TableReader(table, path, source, timezone).read()


class _TableReader:
    def __init__(self, table: Table, path: Path, source: FileSource, timezone: str) -> None:
        self._table, self._path, self._source, self._timezone = table, path, source, timezone
        self._warnings: list[str] = []
        self._names = {c: table.find(c, KEY) for c in COLUMNS[:REQUIRED]}
        self._names |= {
            c: n for c in COLUMNS[REQUIRED:] for n in table.names if plain(n) == plain(c)
        }
        named = {c: as_text(table.cells[name]) for c, name in self._names.items()}
        text = pd.DataFrame(named).reindex(columns=COLUMNS, fill_value="")
        self._text = text[(text[list(COLUMNS[:REQUIRED])] != "").any(axis=1)]  # not mere remarks

    def read(self) -> Adjustments:
        text = self._text
        if text.empty:
            return Adjustments()
        actions = text["action"].str.lower()
        for line, action in actions[~actions.isin(choices := get_args(Action))].items():
            hint = near_miss(action, list(choices))
            raise self._error(line, f"'{action[:60]}' is not an action. {hint}")
        values, (start, end, known_at) = self._values(actions), self._times()
        self._refuse(end <= start, "start", "is not before the end. Correct one of the two.")
        rows = [
            Adjustment(
                int(line),
                int(start[n]),
                int(end[n]),
                cast(Action, actions[line]),
                float(values[n]),
                " ".join(text["reason"][line].split()),
                None if np.isnan(known_at[n]) else int(known_at[n]),
            )
            for n, line in enumerate(text.index)
        ]
        return Adjustments(tuple(rows), tuple(self._warnings))

    def _values(self, actions: pd.Series) -> Floats:
        text, needed = self._text, actions.isin(WITH_VALUE).to_numpy()
        cells = self._table.cells[self._names["value"]].loc[text.index[needed]]
        values, is_percentage = np.zeros(len(text)), text["value"].str.contains("%").to_numpy()
        self._refuse(needed & is_percentage, "value", "is a percentage. Write 0.8 for 80%.")
        values[needed] = parse_numbers(cells, self._table, self._source, KEY)
        self._refuse(np.isnan(values), "value", "is no number. Give MW, or a factor for scale.")
        is_negative = (values < 0) & (actions == "scale").to_numpy()
        self._refuse(is_negative, "value", "is a negative factor. Write 0.8 for 20% less.")
        unused = ~needed & ~text["value"].isin(["", "0", "-"]).to_numpy()
        self._warn(unused, "value", "has no effect under this action.")
        if self._table.delimiter == ",":
            is_split = needed & (text["value"] + "." + text["reason"]).map(is_number).to_numpy()
            is_split &= (text["reason"] != "").to_numpy()
            self._warn(
                is_split, "reason", "may be the value's decimals. Write those after a point."
            )
        return values

    def _times(self) -> tuple[Floats, Floats, Floats]:
        """Each row's start, its end and when it became known, which is NaN if it does not say."""
        text, stamps = self._text, self._stamps()
        # A date alone is the whole day, so as the end it means the midnight that follows.
        is_open = (text["end"] == "").to_numpy() & self._dates_alone("start")
        stamps["end"] = stamps["end"].mask(pd.Series(is_open, text.index), stamps["start"], axis=0)
        stamps["end"]["day"] += DAY_S * (is_open | self._dates_alone("end"))
        found = []
        for column, each in stamps.items():
            is_given = (text[column] != "").to_numpy() | (column != "known_at")
            advice = "is not a time. Write it as 2026-02-10 17:00, or as a date alone."
            self._refuse(is_given & ~(each["clock"] <= DAY_S).to_numpy(), column, advice)
            wall = (each["day"] + each["clock"].round()).to_numpy()
            utc = wall - each["offset"].to_numpy()
            if (local := is_given & np.isnan(utc)).any():
                early, late = passes(wall[local], self._timezone)
                # A time that the clocks skip is the moment at which they jump.
                jump = passes((wall[local] // HOUR_S + 1) * HOUR_S, self._timezone)[0]
                utc[local], is_twice = np.where(np.isnan(early), jump, early), local.copy()
                is_twice[local] = early < late
                self._warn(
                    is_twice, column, "comes twice, and is read as the first. Add its offset."
                )
            found.append(utc)
        return found[0], found[1], found[2]

    def _stamps(self) -> dict[str, pd.DataFrame]:
        """The three columns of times as `read_stamps` gives them, under one order of the dates."""
        columns = ["start", "end", "known_at"]
        cells = pd.concat([self._text[column] for column in columns], keys=columns)

        def read(order: str) -> pd.DataFrame:
            source = self._source.model_copy(update={"date_order": order})
            return read_stamps(cells, self._table, source, KEY)

        stamps = read(self._source.date_order or "dmy")
        # Only an American spreadsheet puts the month first, and it does not use semicolons.
        is_american = (
            self._timezone.startswith(("America/", "US/")) or cells.str.contains("/").any()
        )
        if not self._source.date_order and is_american and self._table.delimiter != ";":
            other = read("mdy")
            lead = other["day"].notna().sum() - stamps["day"].notna().sum()
            advice = (
                f"may have the day or the month first. Write 2026-02-10, or set {KEY}.date_order."
            )
            for column in columns if lead == 0 else ():
                differs = (other["day"][column] - stamps["day"][column]).abs() > 0
                self._refuse(differs.to_numpy(), column, advice)
            stamps = other if lead > 0 else stamps
        return {column: stamps.xs(column).copy() for column in columns}  # type: ignore[misc]

    def _dates_alone(self, column: str) -> Bools:
        cells = self._text[column]
        is_alone = cells.map(is_date_alone).to_numpy(dtype=bool)
        if self._table.sheet is None:
            return np.asarray(is_alone)
        from bidder.tables.formats.workbook import shown_as_dates  # which loads openpyxl

        position = self._table.names.index(self._names[column])
        return np.asarray(
            is_alone | cells.index.isin(shown_as_dates(self._path, self._table.sheet, position))
        )

    def _refuse(self, is_bad: Bools, column: str, problem: str) -> None:
        for line in self._text.index[is_bad]:
            raise self._error(line, self._about(line, column, problem))

    def _warn(self, is_odd: Bools, column: str, remark: str) -> None:
        for line in self._text.index[is_odd]:
            self._warnings.append(str(self._error(line, self._about(line, column, remark))))

    def _about(self, line: int, column: str, remark: str) -> str:
        return f"the {column} '{self._text[column][line][:60]}' {remark}"

    def _error(self, line: object, problem: str) -> InputError:
        return InputError(f"{self._table.name}, line {line}: {problem}")
