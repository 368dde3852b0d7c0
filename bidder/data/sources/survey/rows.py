"""Draft the keys that tell the rows of one time apart: meters to sum, and labels to pick."""

import re

import pandas as pd

from bidder.data.sources.survey.draft import Draft, Unknown, listed, names_area, sampled
from bidder.tables import Table, units
from bidder.tables.layouts.mixing import FEW, series_column
from bidder.tables.table import as_text
from bidder.tables.times import columns
from bidder.tables.times.words import edge_of

_METER = re.compile(
    r"(?i)meter|cups|mpan|mprn|z(ä|ae)hlpunkt|m(å|ä)[lt]e?punkt|customer|tunnus|site"
    r"|\b(ean|nmi|pod|pdl|prm)\b|(?<!gr)(?<!val)(?<!pa)id$"
)
_CHANNEL = re.compile(r"(?i)typ|channel|kanal|regist|obis|direction|richtung|read|value|stand")
_ID = r"\W*[A-Za-z]{0,4}\d{8,}[A-Za-z]{0,4}\W*"
_CONSUMED = re.compile(
    r"(?i)consum|consomm|offtake|afname|import|bezug|verbrauch|forbru[kg]|förbruk|kulutus"
    r"|prelievo|soutirage|(?<![\d.])1\.(8|29)\.\d|\bA\+"
)
NOT_CONSUMED = re.compile(
    r"(?i)reac?k?tiv|blind|varh?\b|export|einspeis|teruglever|surplus|gener|produ|inje|self|eigen"
)
_TARIFF = re.compile(
    r"(?i)(?<![a-z])(day|night|(off|on|mid)?.?peak|high|low|dag|nacht|tag|jour|nuit|ht|nt)(?![a-z])"
    r"|(?<=\d\.8\.)[1-9]"
)
REVISED = re.compile(r"(?i)revis|regist|publi|updat|creat|modif|known|issue|as.?of|ingest|loaded")


def is_identifier(table: Table, name: str) -> bool:
    """Whether a column of numbers names things, and measures nothing."""
    cells = as_text(table.cells[name].head(2000))
    cells = cells[cells != ""].str.removesuffix(".0")
    whole = cells.str.fullmatch(r"\W*\d+\W*").all()
    few = cells.nunique() == 1 or cells.duplicated().mean() > 0.4
    named = _METER.search(name) and not _CHANNEL.search(name) and not units.unit_in(name, "power")
    return bool(whole and few and (named or cells.str.fullmatch(_ID).all()))


def draft_rows(table: Table, names: list[str], times: pd.Series, draft: Draft) -> None:
    """Draft the keys that tell rows apart, from `names`, the columns that have no key yet."""
    keys = pd.DataFrame({"": pd.factorize(times)[0]}, times.index)
    if not keys.duplicated().any():
        return
    if draft.series.from_meters and "meter_columns" not in draft.block:
        meters = [name for name in names if _is_meter(name, as_text(table.cells[name]))]
        if meter := _parting(table, meters, keys):
            keys[meter] = as_text(table.cells[meter])
            draft.block["meter_column"] = meter
            draft.remarks["meter_column"] = f"sums {keys[meter].nunique():,} meters"
    while name := _parting(table, names, keys):
        cells = as_text(table.cells[name]).loc[keys.index]
        keys = keys[cells.isin(_pick(name, cells, keys, draft))]
        names = [each for each in names if each != name]
    if not {"meter_column", "meter_columns", "known_at_column"} & set(draft.block):
        _draft_revisions(table, names, keys, draft)


def _parting(table: Table, names: list[str], keys: pd.DataFrame) -> str | None:
    """Which of these columns tells apart the series among rows with equal keys."""
    group = keys.groupby(list(keys), sort=False).ngroup()
    return series_column(table.only(names), group) if names else None


def _draft_revisions(table: Table, names: list[str], keys: pd.DataFrame, draft: Draft) -> None:
    repeats = keys.duplicated().sum()
    for name in columns.date_columns(table):
        if name in names and edge_of(name) is None and repeats > FEW:
            left = keys.assign(_=table.cells[name]).duplicated().sum()
            if left < repeats / 2 and REVISED.search(name):
                draft.block["known_at_column"] = name
                draft.remarks["known_at_column"] = "it tells the revisions of one time apart"
                return
            if left < repeats / 2:
                hint = f"when each value was issued, such as {sampled(table, [name])}"
                draft.block["known_at_column"] = Unknown(hint, name)


def _is_meter(name: str, cells: pd.Series) -> bool:
    distinct = pd.Series(cells[cells != ""].unique())
    if _CHANNEL.search(name) or any(map(_CONSUMED.search, distinct[:50])):
        return False
    return bool(_METER.search(name) or distinct.str.fullmatch(_ID).all())


def _pick(name: str, cells: pd.Series, keys: pd.DataFrame, draft: Draft) -> list[str]:
    """Draft `where` for one column. Gives the labels that it keeps, or is assumed to."""
    choices = _series(cells, keys)
    spelt = [f"[{', '.join(each)}]" if len(each) > 1 else each[0] for each in choices]
    consumed = [
        each
        for each in choices
        if draft.series.from_meters
        and all(_CONSUMED.search(label) and not NOT_CONSUMED.search(label) for label in each)
    ]
    local = [each for each in choices if names_area(each[0], draft.area_names)]
    picked = (local or consumed or choices)[0]
    value = picked if len(picked) > 1 else picked[0]
    where = draft.block.setdefault("where", {})
    if len(local or consumed) == 1:
        where[name] = value
        draft.remarks["where"] = f"the {'area' if local else 'consumption'}, of: {listed(spelt)}"
    else:
        where[name] = Unknown(f"one of: {listed(spelt)}", value)
    return picked


def _series(cells: pd.Series, keys: pd.DataFrame) -> list[list[str]]:
    """The labels of each series. Tariffs that take turns, as day and night do, are one series."""
    alike: dict[str, list[str]] = {}
    for label in cells.unique():
        alike.setdefault(_TARIFF.sub("", label).strip(), []).append(label)
    found = []
    for labels in alike.values():
        rows = keys.assign(_=cells)[cells.isin(labels)] if len(labels) > 1 else keys[:0]
        shared = rows.drop_duplicates().duplicated(list(keys)).any()
        found += [[label] for label in labels] if shared else [sorted(labels)]
    return found
