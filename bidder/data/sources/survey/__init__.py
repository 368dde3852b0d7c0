"""Describe a file that has no source block yet, draft one, and try it. Start at `survey`."""

from pathlib import Path

import pandas as pd

from bidder.config.series import series_named
from bidder.core.errors import InputError
from bidder.data.sources.files import matching_files
from bidder.data.sources.survey.dates import draft_dates
from bidder.data.sources.survey.draft import Draft, PoolArea, Unknown, listed
from bidder.data.sources.survey.rows import draft_rows
from bidder.data.sources.survey.times import draft_times
from bidder.data.sources.survey.trial import try_draft
from bidder.data.sources.survey.values import draft_register, draft_unit, draft_values
from bidder.tables import Table, limits, read_table, sniff
from bidder.tables.formats.batches import BATCH_CELLS, parquet_batches
from bidder.tables.formats.partitions import with_partitions
from bidder.tables.formats.reader import file_form, read_head

__all__ = ["Draft", "PoolArea", "Unknown", "survey"]


def survey(
    path: Path, series: str, sheet: str | None = None, area: PoolArea | None = None
) -> Draft:
    draft = Draft(series_named(series), {"file": str(path)}, area)
    paths = matching_files(draft.source(), Path(), draft.key)
    form = file_form(paths[0], draft.key)
    draft.facts["Form"] = "XML, read as Green Button" if form == "xml" else form
    if form == "xml":
        try_draft(draft, None, partial=False)
        return draft
    table, partial = _examined(paths, form, sheet, draft)
    if table.sheet:
        draft.block["sheet"] = table.sheet
    draft.facts["Columns"] = listed(table.names)
    draft.facts["Rows examined" if partial else "Rows"] = f"{len(table.cells):,}"
    dated, dates = draft_dates(table, draft)
    times, others = draft_times(dated, dates, draft)
    dated = dated.only(dated.cells.index.isin(times.index))
    values = draft_values(dated, others, draft)
    draft_rows(dated, [name for name in others if name not in values], times, draft)
    draft_unit(dated, values, draft)
    draft_register(dated, draft)
    if draft.block.get("cumulative") or draft.series.instant:
        draft.block.pop("time_label", None)
    try_draft(draft, table, partial)
    return draft


def _examined(paths: list[Path], form: str, sheet: str | None, draft: Draft) -> tuple[Table, bool]:
    """The file's rows, or its first ones if it is large, and whether some were left."""
    source, key = draft.source(sheet=sheet), draft.key
    if form == "parquet":
        return _first_batches(paths, source.file, key)
    path = paths[0]  # which stands for the others, until the trial reads them all
    if form != "text":
        return read_table(path, source, key), False
    layout = sniff(path, source, key)
    draft.facts |= {"Encoding": layout.encoding, "Separator": repr(layout.delimiter)}
    draft.facts["Header"] = f"line {layout.header_line}"
    partial = path.stat().st_size > limits.HEAD_BYTES
    return (read_head if partial else read_table)(path, source, key), partial


def _first_batches(paths: list[Path], name: str, key: str) -> tuple[Table, bool]:
    """The first rows of each Parquet file, so that every partition is seen."""
    frames, partial = [], False
    for path in paths:
        batches = parquet_batches(path, key)
        if first := next(batches, None):
            share = max(BATCH_CELLS // len(paths) // max(len(first.names), 1), 100)
            frames.append(with_partitions(first, path).cells.head(share))
            partial |= len(first.cells) > share or next(batches, None) is not None
    if not frames:
        raise InputError(f"{key}.file: {name} has no rows of data.")
    cells = pd.concat(frames)
    return Table(cells.set_axis(range(1, len(cells) + 1)), name), partial
