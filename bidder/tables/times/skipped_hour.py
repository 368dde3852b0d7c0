"""Tell a stray row in the hour that the clocks skip from a wrong time zone."""

import numpy as np
import pandas as pd

from bidder.config.files import TableSource
from bidder.core.arrays import Bools, Floats, Ints
from bidder.core.errors import InputError
from bidder.tables.numbers import NULLS
from bidder.tables.table import Table, as_text, plain
from bidder.tables.times.stamps import HOUR_S
from bidder.tables.times.words import Edge

_FEW_BAD_ROWS = 0.05  # as a share of the table


def check_skipped(
    rows: pd.DataFrame,
    weights: Ints,
    edge: Edge,
    zone: str,
    table: Table,
    source: TableSource,
    key: str,
) -> list[str]:
    """A stray value at a time that the clocks skipped costs its row. A wrong zone is refused."""
    wall, bad = rows["wall"].to_numpy(), rows["early"].isna().to_numpy().copy()
    names = [name for name in table.names if plain(name) == plain(source.column)]
    zeros = np.zeros(len(bad), dtype=bool)
    if names:  # some exports keep empty rows, or zeros, for that hour
        cells = as_text(table.cells[names[0]][bad]).str.lower()
        zeros[bad] = cells.str.fullmatch(r"0+([.,]0*)?")
        bad[bad.copy()] = ~cells.isin(NULLS)
    if not bad.any():
        return []
    repeated = (rows["early"] < rows["late"]).to_numpy()
    if _is_wrong_zone(wall, weights, bad & ~zeros, repeated, edge):
        raise InputError(
            f"{table.name}, line {rows.index[bad][0]}: the clocks skipped this time in {zone}. "
            f"Check {key}.timezone and time_label. For standard time all year, use a zone such as "
            "Etc/GMT-1, which is UTC+1."
        )
    return [
        f"{table.name}: left out values at a time that the clocks skipped in {zone}, in lines "
        f"{listed_lines(rows.index[bad])}. If the file's clock never changes, "
        f"correct {key}.timezone."
    ]


def _is_wrong_zone(wall: Floats, weights: Ints, bad: Bools, repeated: Bools, edge: Edge) -> bool:
    """Whether values fill the skipped hour, and no repeated hour shows that the clocks change."""
    per_time = pd.Series(weights).groupby(wall).sum()
    if weights[bad].sum() > _FEW_BAD_ROWS * weights.sum():
        return True
    if not bad.any():
        return False
    step, usual = np.median(np.diff(per_time.index)), per_time.median()
    times = len(set(wall[bad]))
    if (times + (edge == "end")) * step < HOUR_S or weights[bad].sum() < times * usual / 2:
        return False
    if repeated.any():
        return bool(per_time[wall[repeated]].mean() < 1.5 * usual)
    return bool(weights[bad].sum() > 1)


def listed_lines(lines: pd.Index) -> str:
    return ", ".join(map(str, lines[:10])) + ", ..." * (len(lines) > 10)
