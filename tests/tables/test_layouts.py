"""A known series, written in a random layout, must be read back equal."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from bidder.config import Portfolio
from bidder.data.ingest import feeds, read_feed
from bidder.data.sources.readings import Request

# The day before an ordinary day, the spring change and the autumn change.
FIRST_DAYS = {
    "Europe/Berlin": ["2025-02-13", "2025-03-29", "2025-10-25"],
    "Europe/London": ["2025-02-13", "2025-03-29", "2025-10-25"],
    "America/Chicago": ["2025-02-13", "2025-03-08", "2025-11-01"],
}
DATE, CLOCK, STAMP = "%Y-%m-%d", "%H:%M", "%Y-%m-%d %H:%M"


def truth(zone, first_day, minutes_by_day, seed):
    midnights = pd.date_range(first_day, periods=len(minutes_by_day) + 1, tz=zone)
    edges = [
        moment
        for day, minutes in enumerate(minutes_by_day)
        for moment in pd.date_range(midnights[day], midnights[day + 1], freq=f"{minutes}min")[:-1]
    ]
    rows = pd.DataFrame({"start": edges, "end": [*edges[1:], midnights[-1]]})
    return rows.assign(kw=np.random.default_rng(seed).integers(4, 400, len(rows)) * 4.0)


def number_in_day(rows):
    return rows.groupby(rows["start"].dt.date).cumcount() + 1


def dates(rows):
    return rows["start"].dt.strftime(DATE)


def clock_end(rows, midnight):
    return rows["end"].dt.strftime(CLOCK).replace("00:00", midnight)


def numbered_intervals(rows, hours):
    minutes = (rows["end"] - rows["start"]).dt.seconds // 60
    columns = {
        "Date": dates(rows),
        "Hour": hours,
        "Interval": rows["start"].dt.minute // minutes + 1,
    }
    return columns, {"time_column": "Date", "hour_column": "Hour", "interval_column": "Interval"}


def counted_hours(rows):
    return (rows["start"] - rows["start"].dt.normalize()) // pd.Timedelta(hours=1) + 1


def counted_clock(rows):
    minutes = (rows["end"] - rows["start"].dt.normalize()).dt.total_seconds().astype(int) // 60
    return minutes.map(lambda total: f"{total // 60:02d}:{total % 60:02d}")


# Each gives the time columns and the keys that read them.
BY_CLOCK = {
    "starts": lambda r: ({"time": r["start"].dt.strftime(STAMP)}, {"time_label": "start"}),
    "ends": lambda r: ({"time": r["end"].dt.strftime(STAMP)}, {"time_label": "end"}),
    "ends with offsets": lambda r: (
        {"time": r["end"].map(pd.Timestamp.isoformat)},
        {"time_label": "end"},
    ),
    "from and to": lambda r: (
        {"Fra": r["start"].dt.strftime(STAMP), "Til": r["end"].dt.strftime(STAMP)},
        {"time_column": "Fra"},
    ),
    "to and from": lambda r: (
        {"Desde": r["start"].dt.strftime(STAMP), "Hasta": r["end"].dt.strftime(STAMP)},
        {"time_column": "Hasta"},
    ),
    "date and start": lambda r: (
        {"Date": dates(r), "Clock": r["start"].dt.strftime(CLOCK)},
        {"time_column": "Date", "hour_column": "Clock", "time_label": "start"},
    ),
    "date and end at 24:00": lambda r: (
        {"Date": dates(r), "Clock": clock_end(r, "24:00")},
        {"time_column": "Date", "hour_column": "Clock", "time_label": "end"},
    ),
    "date and end at 00:00": lambda r: (
        {"Datum": dates(r), "von": r["start"].dt.strftime(CLOCK), "bis": clock_end(r, "00:00")},
        {"time_column": "Datum", "hour_column": "bis", "time_label": "end"},
    ),
}
# These count periods, so their step cannot change.
COUNTED = {
    "counted periods": lambda r: (
        {"Date": dates(r), "Period": number_in_day(r)},
        {"time_column": "Date", "hour_column": "Period"},
    ),
    "counted clock times": lambda r: (
        {"Fecha": dates(r), "Hora": counted_clock(r)},
        {"time_column": "Fecha", "hour_column": "Hora", "time_label": "end"},
    ),
    "intervals in counted hours": lambda r: numbered_intervals(r, counted_hours(r)),
    "intervals in clock hours": lambda r: numbered_intervals(r, r["start"].dt.hour + 1),
}
LAYOUTS = [*BY_CLOCK, *COUNTED, "a row for each day"]


def write(layout, rows, values):
    if layout != "a row for each day":
        columns, keys = (BY_CLOCK | COUNTED)[layout](rows)
        return pd.DataFrame(columns | {"value": values}), keys | {"column": "value"}
    long = pd.DataFrame({"Date": dates(rows), "period": number_in_day(rows), "value": values})
    wide = long.pivot(index="Date", columns="period", values="value").add_prefix("P")
    return wide.reset_index(), {"time_column": "Date", "period_columns": "P*"}


@pytest.mark.parametrize("layout", LAYOUTS)
@settings(max_examples=12)
@given(
    zone=st.sampled_from(list(FIRST_DAYS)),
    season=st.integers(0, 2),
    steps=st.lists(st.sampled_from([15, 30, 60]), min_size=2, max_size=2),
    unit=st.sampled_from(["kW", "kWh"]),
    meters=st.integers(1, 2),
    seed=st.integers(0, 99),
)
def test_a_series_is_read_back_equal(
    tmp_path_factory, layout, zone, season, steps, unit, meters, seed
):
    first, last = steps if layout in BY_CLOCK else steps[:1] * 2
    if layout.startswith("intervals"):
        first = last = min(first, 30)
    rows = truth(zone, FIRST_DAYS[zone][season], [first, first, last, last], seed)
    hours = (rows["end"] - rows["start"]).dt.seconds / 3600
    table, keys = write(layout, rows, rows["kw"] * (hours if unit == "kWh" else 1))
    if meters > 1:
        table = pd.concat([table.assign(Meter=f"M{n}") for n in range(meters)])
        keys["meter_column"] = "Meter"
    folder = tmp_path_factory.mktemp("layout")
    table.to_csv(folder / "load.csv", index=False)

    block = {"file": "load.csv", "unit": unit, "timezone": zone} | keys
    market = {"preset": "generic", "timezone": zone, "period_minutes": 15}
    config = Portfolio(name="test", market=market, sources={"load": block, "price": block})
    feed = next(feeds(config, "load"))
    read = read_feed(config, feed, Request("load", feed.key, config.market, folder))[0].rows

    quarters = (4 * hours).astype(int)
    starts = int(rows["start"][0].timestamp()) + 900 * np.arange(quarters.sum())
    assert read["start"].tolist() == starts.tolist()
    assert read["value"].tolist() == pytest.approx((meters * rows["kw"].repeat(quarters)).tolist())
    assert read["flag"].isna().all()
