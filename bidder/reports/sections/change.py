"""The bid against yesterday's."""

import numpy as np

from bidder.core.arrays import Json
from bidder.reports.charts import GREY, LEAD, axis, line, over_day, series
from bidder.reports.page import ReportSection
from bidder.reports.recent import bought_mw, yesterday_mw
from bidder.reports.review import Review
from bidder.reports.words import clock_labels


def change(review: Review) -> ReportSection:
    day = review.history.day
    values: Json = {"chart": None, "before": day.shift(-1).date}
    if (before_mw := yesterday_mw(review)) is not None:
        now_mw = bought_mw(review)
        change_mw = now_mw - before_mw
        largest = int(np.abs(change_mw).argmax())
        traces = [
            {
                "type": "bar",
                "name": "Change",
                "y": series(change_mw),
                "marker": {"color": "#e3b570"},
            },
            line("Yesterday's bid", before_mw, GREY, width=1.5),
            line("This bid", now_mw, LEAD),
        ]
        values |= {
            "chart": over_day(day, traces, axis("MW")),
            "change_mwh": change_mw.sum() * day.period_hours,
            "largest_mw": change_mw[largest],
            "largest_at": clock_labels(day.local_starts)[largest],
        }
    return ReportSection("change", "Change from yesterday", values)
