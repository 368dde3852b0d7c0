"""Read numbers with either decimal mark, thousands marks and markers for missing values."""

import re
from collections.abc import Iterable

import numpy as np
import pandas as pd

from bidder.config.files import TableSource
from bidder.core.arrays import Floats
from bidder.core.errors import InputError
from bidder.tables import units
from bidder.tables.table import BadRows, Table

NULLS = frozenset(
    {"", "-", "--", "---", "–", "—", ".", "?", "\\n", "na", "n/a", "n.a.", "n/e", "nan", "<na>"}
    | {"null", "(null)", "none", "nil", "missing", "no data", "k.a.", "#n/a", "#nv", "#value!"}
    | {"#div/0!", "#ref!", "#num!", "#name?", "#null!"}
)
_EITHER = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")  # 1.234: about one, or over a thousand
_SPELLING = {
    mark: re.compile(
        rf"[-+]?(?:(?:\d+|[1-9]\d{{0,2}}(?:[{other} '’]\d{{3}})+)(?:[{mark}]\d*)?|[{mark}]\d+)"
        r"(?:[eE][-+]?\d+)?",
        re.ASCII,
    )
    for mark, other in (".,", ",.")
}
# A number with a currency's sign, or with brackets or a minus behind it for a negative.
_ACCOUNTING = re.compile(
    r"(?=.*(?:[($€£]|kr|-$))(?P<before>(?:[-($€£ ]|kr\.?){0,7})(?P<digits>[\d.,][\d.,'’ ]*(?<! )|-)"
    r"(?P<after>(?:[-)$€£ ]|kr\.?){0,7})"
)
_FULL_WIDTH = {code + 0xFEE0: code for code in range(ord("+"), ord("9") + 1)}
_TIDY = _FULL_WIDTH | str.maketrans({"−": "-", "–": "-", "\xa0": " ", "\u202f": " ", "\u2009": " "})


class AmbiguousDecimal(InputError):
    """A mark that may stand for decimals or thousands, in a table that does not say which."""


def parse_numbers(cells: pd.Series, table: Table, source: TableSource, key: str) -> Floats:
    """The cells of one of `table`'s columns as floats, NaN where missing."""
    if pd.api.types.is_numeric_dtype(cells):
        values = cells.to_numpy(dtype=float, na_value=np.nan)
    else:
        codes, distinct = pd.factorize(cells.to_numpy(dtype=object))
        unit = (source.unit or "").lower()  # which may be typed beside each number
        tidy = [_tidy(cell, unit) if isinstance(cell, str) else cell for cell in distinct]
        tidy = _without_accounting(tidy, unit)
        texts = [cell for cell in tidy if isinstance(cell, str)]
        mark = source.decimal or decimal_mark(texts, table, key)
        values = np.array([*(_number(cell, mark) for cell in tidy), np.nan])[codes]
    if np.isinf(values).any():
        at = int(np.isinf(values).argmax())
        cell = str(cells.iloc[at]).strip()
        hint = "Correct it, or leave the cell empty."
        if is_number(cell) and _ACCOUNTING.fullmatch(_tidy(cell)):
            hint = f"Mark negatives in one way, and use no currency but that of {key}.unit."
        elif is_number(cell):
            hint = f"Use one decimal mark throughout, and check {key}.decimal."
        raise BadRows(
            f"{table.name}, line {cells.index[at]}: '{cell[:60]}' is not a number. {hint}",
            cells.index[np.isinf(values)],
        )
    return np.asarray(values)


def read_number(text: str, mark: str) -> float:
    """One cell with this decimal mark. It is NaN if missing, and infinite if it is no number."""
    return _number(_tidy(text), mark)


def is_number(cell: object) -> bool:
    text = _tidy(str(cell))
    if found := _ACCOUNTING.fullmatch(text):
        text = found["digits"]
    return any(spelling.fullmatch(text) for spelling in _SPELLING.values())


def decimal_mark(texts: list[str], table: Table, key: str) -> str:
    """The mark that the column proves, or else the rest of the table, or else the separator."""
    if mark := _proven(texts):
        return mark
    doubtful = next((text for text in texts if _EITHER.fullmatch(text)), None)
    if doubtful is None:
        return "."
    others = table.cells.head(2000).to_numpy(dtype=object).ravel()
    if mark := _proven(_tidy(cell) for cell in others if isinstance(cell, str)):
        return mark
    mark = doubtful[-4]
    # 987 beside 1,234 suggests thousands, whatever the separator.
    hundreds = any(re.fullmatch(r"-?\d{3}", text) for text in texts)
    from_database = table.delimiter is None and table.sheet is None
    usual = "." if from_database else {",": ".", ";": ","}.get(table.delimiter or "")
    if mark == usual and not hundreds:
        return mark
    raise AmbiguousDecimal(
        f"{table.name}: in '{doubtful}', the '{mark}' may mark decimals or thousands. "
        f'Set {key}.decimal to "." or ",".'
    )


def _without_accounting(cells: list[object], unit: str) -> list[object]:
    """The cells with plain numbers for those in a spreadsheet's accounting formats."""
    texts = [cell for cell in cells if isinstance(cell, str)]
    if not re.search(r"(?m)[($€£]|kr|\d ?-$", "\n".join(texts)):
        return cells
    # Beside minus signs, brackets mean something else, such as an estimate.
    has_minus = any(re.match(r"\W*-\W*\d", text) for text in texts)
    negative = {"-", "()"} - {"()" * has_minus}

    def plain(cell: object) -> object:
        found = _ACCOUNTING.fullmatch(cell) if isinstance(cell, str) else None
        if not found:
            return cell
        around = found["before"] + found["after"]
        money, sign = re.sub(r"[-() .]", "", around), re.sub(r"[^-()]", "", around)
        if (sign and sign not in negative) or (money and not units.is_money_of(money, unit)):
            return cell
        if found["digits"] == "-":  # which is how those formats write zero
            return "0" if money and not sign else cell
        return "-" * bool(sign) + found["digits"]

    return list(map(plain, cells))


def _proven(texts: Iterable[str]) -> str | None:
    for text in texts:
        marks = [mark for mark, spelling in _SPELLING.items() if spelling.fullmatch(text)]
        if len(marks) == 1:
            return marks[0]
    return None


def _tidy(text: str, unit: str = "") -> str:
    if unit and text.rstrip().lower().endswith(unit):
        text = text.rstrip()[: -len(unit)]
    text = text.strip().strip("'=\"")  # spreadsheets' ways to force text
    return text if text.isascii() else text.translate(_TIDY)


def _number(cell: object, mark: str) -> float:
    """A tidy cell as a float: NaN if it is missing, and infinity if it is no number."""
    if not isinstance(cell, str):
        try:
            return np.inf if isinstance(cell, bool) else float(cell)  # type: ignore[arg-type]
        except (TypeError, ValueError):
            return np.inf
    if mark == "." and cell.isascii() and cell.replace(".", "", 1).isdigit():  # most cells
        return float(cell)
    if not _SPELLING[mark].fullmatch(cell):
        return np.nan if cell.lower() in NULLS else np.inf
    if mark == ",":
        cell = cell.replace(".", "").replace(",", ".")
    return float(cell.replace(",", "").replace(" ", "").replace("'", "").replace("’", ""))
