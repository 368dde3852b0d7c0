"""Describe a file that has no source block yet, draft one, and try it. Start at `survey`."""

from pathlib import Path

from bidder.config.series import series_named
from bidder.core.errors import InputError
from bidder.data.sources.survey.draft import Draft, Unknown, listed
from bidder.data.sources.survey.rows import draft_rows
from bidder.data.sources.survey.times import draft_times
from bidder.data.sources.survey.trial import try_draft
from bidder.data.sources.survey.values import draft_register, draft_unit, draft_values
from bidder.tables import Table, limits, read_table, sniff
from bidder.tables.formats.batches import parquet_batches
from bidder.tables.formats.reader import file_form, read_head

__all__ = ["Draft", "Unknown", "survey"]


def survey(path: Path, series: str, sheet: str | None = None) -> Draft:
    draft = Draft(series_named(series), {"file": str(path)})
    form = file_form(path, draft.key)
    draft.facts["Form"] = "XML, read as Green Button" if form == "xml" else form
    if form == "xml":
        try_draft(draft, None, partial=False)
        return draft
    table, partial = _examined(path, form, sheet, draft)
    if table.sheet:
        draft.block["sheet"] = table.sheet
    draft.facts["Columns"] = listed(table.names)
    draft.facts["Rows examined" if partial else "Rows"] = f"{len(table.cells):,}"
    times, others = draft_times(table, draft)
    dated = table.only(table.cells.index.isin(times.index))
    values = draft_values(dated, others, draft)
    draft_rows(dated, [name for name in others if name not in values], times, draft)
    draft_unit(dated, values, draft)
    draft_register(dated, draft)
    if draft.block.get("cumulative") or draft.series.instant:
        draft.block.pop("time_label", None)
    try_draft(draft, table, partial)
    return draft


def _examined(path: Path, form: str, sheet: str | None, draft: Draft) -> tuple[Table, bool]:
    """The file's rows, or its first ones if it is large, and whether some were left."""
    source, key = draft.source(sheet=sheet), draft.key
    if form == "parquet":
        batches = parquet_batches(path, key)
        if (table := next(batches, None)) is None:
            raise InputError(f"{key}.file: {path} has no rows of data.")
        return table, next(batches, None) is not None
    if form != "text":
        return read_table(path, source, key), False
    layout = sniff(path, source, key)
    draft.facts |= {"Encoding": layout.encoding, "Separator": repr(layout.delimiter)}
    draft.facts["Header"] = f"line {layout.header_line}"
    partial = path.stat().st_size > limits.HEAD_BYTES
    return (read_head if partial else read_table)(path, source, key), partial
