"""The report's section on which recent data was known at gate closure."""

from datetime import date

from bidder.config.series import Series, series_in
from bidder.core.arrays import Json
from bidder.data.history import LOAD, History
from bidder.reports.page import ReportSection
from bidder.reports.review import Review


def coverage(review: Review) -> ReportSection:
    shares, history = review.manifest.data.coverage, review.history
    rows = [_row(series_in(column), days, history) for column, days in shares.items()]
    suspects = [
        {
            "series": series_in(column).label,
            "is_power": column == LOAD,
            "check": str(check).replace("_", " "),
            "count": len(found),
            "latest": [
                (f"{start.tz_convert(history.day.timezone):%Y-%m-%d %H:%M}", value)
                for start, value in found["value"].iloc[:-4:-1].items()
            ],
        }
        for column, table in history.suspects.items()
        for check, found in table.groupby("check")
    ]
    absent = [s.label for s in history.series if s.in_coverage and s.column not in shares]
    absent = [] if review.manifest.pools else absent  # the pools' reports have the rest
    return ReportSection("coverage", "Data", {"rows": rows, "absent": absent, "suspects": suspects})


def _row(series: Series, shares: dict[str, float], history: History) -> Json:
    due = history.day.shift(-history.as_of.lag_days(series.name)).date
    cells = []
    for text, share in shares.items():
        day = date.fromisoformat(text)
        state = "whole" if share == 1 else "later" if day > due else "part" if share else "none"
        cells.append({"day": day, "share": share, "state": state})
    gaps = [cell for cell in cells if cell["state"] in ("part", "none")]
    return {"name": series.label, "cells": cells, "gaps": gaps}
