"""Which recent data was known at gate closure."""

from datetime import date

from bidder.core.arrays import Json
from bidder.data.history import IMBALANCE_PRICE, LOAD, PRICE, TEMPERATURE, History
from bidder.reports.page import ReportSection
from bidder.reports.review import Review

NAMES = {
    LOAD: "Metered load",
    PRICE: "Day-ahead price",
    IMBALANCE_PRICE: "Imbalance price",
    TEMPERATURE: "Temperature",
}


def coverage(review: Review) -> ReportSection:
    shares, history = review.manifest.data.coverage, review.history
    rows = [_row(column, days, history) for column, days in shares.items()]
    suspects = [
        {
            "series": NAMES.get(column, column),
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
    absent = [name for column, name in NAMES.items() if column not in shares]
    return ReportSection("coverage", "Data", {"rows": rows, "absent": absent, "suspects": suspects})


def _row(column: str, shares: dict[str, float], history: History) -> Json:
    lags = {LOAD: history.load_lag_days, IMBALANCE_PRICE: history.load_lag_days, PRICE: 1}
    due = history.day.shift(-lags.get(column, 0)).date
    cells = []
    for text, share in shares.items():
        day = date.fromisoformat(text)
        state = "whole" if share == 1 else "later" if day > due else "part" if share else "none"
        cells.append({"day": day, "share": share, "state": state})
    gaps = [cell for cell in cells if cell["state"] in ("part", "none")]
    return {"name": NAMES.get(column, column), "cells": cells, "gaps": gaps}
