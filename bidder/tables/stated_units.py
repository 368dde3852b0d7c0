"""Find what a table says about the unit of its values, and refuse a block that disagrees.

The nearest statement holds: the column's name, then a row or a column of units, then a column that
describes each row, then a legend, then the titles.
"""

import re
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import pandas as pd

from bidder.core.errors import InputError
from bidder.tables import units
from bidder.tables.layouts.mixing import EDITION_NAME
from bidder.tables.numbers import is_number
from bidder.tables.table import Table, as_text

_UNIT_NAME = re.compile(
    r"(?i)unit|uom|einheit|enhe[dt]|eenheid|yksikkö|unidad|jednost|jednot"
    r"|currenc|valu+t|w[äa]e?hrung|devise|moneda|moeda|walut"
)
_TYPE_NAME = re.compile(
    r"(?i)typ|tipo|tyyppi|channel|kanal|canal|regist|measure|mess|m[åä]le|quantity|grandeur"
    r"|variable|parameter|series|descri"
)
# A title about one of these gives the unit of that figure, not of the rows.
_FIGURE = re.compile(
    r"(?i)total|sum|gesamt|yhteensä|max|peak|spitze|average|mean|annual|jahres|contra[ct]|vertrag"
    r"|souscrit|capacit|anschluss|install|rated|rate\b|tarif|limit|fee|kurs"
)
_LEAD_IN = r"(?:[(\[:=]|\b(?:in|en|em|i|w|v)\s)\s*"
_NOT_ACTIVE_ENERGY = re.compile(r"(?i)(?<![a-z])([km]?varh?|[km]vah?|m[3³])(?![a-z])")
_MOST_COLUMNS = 60  # labels stand on the left of a wide table


class Place(NamedTuple):
    """Where a table states a unit."""

    words: str
    in_rows: bool = False  # so that other rows may state another


Statement = tuple[str, Place]  # a unit or a currency, and where it stands


def stated_units(table: Table, column: str, kind: str) -> list[str]:
    """The whole units that the table states for this column."""
    found = {unit for unit, _ in _statements(table, [column], kind, table)}
    return sorted(unit for unit in found if units.is_unit(unit, kind) or units.is_scale(unit))


def stated_currencies(table: Table, column: str) -> list[str]:
    """The currencies that the table states for a price, with or without a unit of energy."""
    found = (units.currency_in(unit) for unit, _ in _statements(table, [column], "price", table))
    return sorted(set(filter(None, found)))


def check_units(
    table: Table,
    values: Sequence[str],
    kind: str,
    unit: str | None,
    currency: str,
    key: str,
    whole: Table | None = None,
) -> None:
    """Refuse a `unit` that the table contradicts. `whole` is the table before `where`."""
    first: dict[str, Place] = {}
    for stated, place in _statements(table, values, kind, whole or table):
        first.setdefault(stated, place)
    for stated, place in first.items():
        if units.contradicts(kind, stated, unit, currency, key):
            raise InputError(
                f"{key}.unit is {unit or 'C by default'}, but {place.words} in {table.name} is in "
                f"{stated}. Correct the unit or the column, or the file if that is wrong."
                + f" If rows differ, pick by {key}.where."
                * place.in_rows
            )


def _statements(
    table: Table, values: Sequence[str], kind: str, whole: Table
) -> Iterator[Statement]:
    named = [(_in_name(name, kind), Place(f"'{name}'")) for name in values]
    yield from ((unit, where) for unit, where in named if unit)
    if all(unit and units.unit_in(unit, kind) for unit, _ in named) or table.cells.empty:
        return
    top = whole.cells.iloc[0]
    nearest = [(u, Place(f"'{n}'")) for n in values if (u := _alone(str(top[n]), kind))]
    nearest += _in_columns(table, values, kind)
    nearest = nearest or _in_legend(table, values, kind) or _in_titles(table, values, kind)
    # A name that gives the currency outranks what is said of the table's other prices.
    own = {units.currency_in(unit) for unit, _ in named if unit} - {None}
    for unit, where in nearest:
        if not own or units.currency_in(unit) in own:
            yield unit, where


def _in_name(name: str, kind: str) -> str | None:
    return units.unit_in(name, kind) or (units.price_part_in(name) if kind == "price" else None)


def _alone(cell: str, kind: str) -> str | None:
    """The cell, if it holds a unit or a currency and nothing else."""
    bare = cell.strip(" ()[]")
    if kind == "price" and units.is_currency(bare):
        return bare
    return bare if len(bare) < 20 and units.is_unit(cell, kind) else None


def _within(text: str, kind: str, lead_in: str = "") -> str | None:
    """The unit in a phrase, unless it belongs to a figure, as in '17 kW'."""
    unit = units.unit_in(text, kind) or (units.currency_in(text) if kind == "price" else None)
    if unit is None or _FIGURE.search(text):
        return None
    spelt = "°?" + re.escape(unit.partition("/")[0])
    if re.search(rf"(?i)(?<![\w.:-])\d+([.,]\d+)*\s*{spelt}", text):
        return None
    return unit if re.search(rf"(?i){lead_in}{spelt}", text) else None


def _in_columns(table: Table, values: Sequence[str], kind: str) -> list[Statement]:
    taken = set(values)
    names = [name for name in table.names if name not in taken][:_MOST_COLUMNS]
    sample = table.cells.iloc[:: len(table.cells) // 8 + 1]
    plain_units: list[Statement] = []
    phrases: list[Statement] = []
    foreign: list[Statement] = []
    currencies: list[list[Statement]] = []
    for name in names:
        for_units, for_types = _UNIT_NAME.search(name), _TYPE_NAME.search(name)
        if EDITION_NAME.search(name) and not for_units:  # where NOK means not OK
            continue
        lead_in = "" if for_units or for_types else r"[(\[]\s*"
        cells = set(map(str, sample[name].tolist()))
        if not for_units and not any(_alone(c, kind) or _within(c, kind, lead_in) for c in cells):
            continue
        where = Place(f"a row under '{name}'", in_rows=True)
        texts = as_text(pd.Series(table.cells[name].unique()[:1000])).tolist()
        alone = [unit for text in texts if (unit := _alone(text, kind))]
        if alone and all(map(units.is_currency, alone)):
            currencies.append([(unit, where) for unit in alone])
        else:
            plain_units += [(unit, where) for unit in alone]
        found = [] if alone else [u for text in texts if (u := _within(text, kind, lead_in))]
        phrases += [(unit, where) for unit in found]
        if kind == "power":
            other = [(m[0], where) for text in texts if (m := _NOT_ACTIVE_ENERGY.search(text))]
            (plain_units if alone else phrases if found else foreign).extend(other)
    # Of two columns of currencies, nothing says which goes with the values.
    sure = currencies[0] if len(currencies) == 1 else []
    return (plain_units or phrases or foreign) + sure


def _in_legend(table: Table, values: Sequence[str], kind: str) -> list[Statement]:
    """What a title says of one column, as in '# T : air temperature (in 0.1 degrees Celsius)'."""
    if kind != "temperature":  # for other kinds, such a line more often gives a total
        return []
    text = "\n".join(table.titles)
    # A separator may have cut the line into cells, which run on until the next entry.
    entry = r"(?m)^\W*{}[ \t]*[:=](.*(?:\n(?!#|\W*\w+[ \t]*[:=]).*)*)"
    found = [re.search(entry.format(re.escape(name)), text) for name in values[:1]]
    said = [(units.unit_in(m[1].replace("\n", ","), kind), m[0]) for m in found if m]
    return [
        (unit, Place(f"the title '{line.splitlines()[0][:70]}'")) for unit, line in said if unit
    ]


def _in_titles(table: Table, values: Sequence[str], kind: str) -> list[Statement]:
    """What the titles state, if they agree and are not about another column."""
    titles, found = ["", *table.titles, ""], {}
    for before, title, after in zip(titles, titles[1:], titles[2:], strict=False):
        if unit := _alone(title, kind):
            of_figure = is_number(before) or is_number(after) or _FIGURE.search(before)
            unit = None if of_figure and not _UNIT_NAME.search(before) else unit
        elif not is_number(after):
            is_price = kind == "price" and units.unit_in(title, kind)
            unit = _within(title, kind, "" if is_price else _LEAD_IN)
        if unit:
            found[unit.lower()] = unit, Place(f"the title '{title[:60]}'")
    stated = [each for name, each in found.items() if not any(f"{name}/" in n for n in found)]
    if len(stated) != 1:
        return []
    taken = set(values)
    others = {_in_name(name, kind) or "" for name in table.names if name not in taken}
    return [] if stated[0][0].lower() in map(str.lower, others) else list(found.values())
