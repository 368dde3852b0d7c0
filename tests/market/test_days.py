from datetime import date

import pandas as pd
import pytest

from bidder.config.market import Market
from bidder.market.days import DeliveryDay


def day(text, minutes=60, zone="Europe/Copenhagen"):
    return DeliveryDay(date.fromisoformat(text), zone, minutes)


@pytest.mark.parametrize(
    ("delivery", "periods", "start"),
    [
        (day("2026-02-10"), 24, "2026-02-09T23:00Z"),
        (day("2022-10-30"), 25, "2022-10-29T22:00Z"),
        (day("2026-03-29", 15), 92, "2026-03-28T23:00Z"),
        (day("2027-10-31", 15), 100, "2027-10-30T22:00Z"),
        (day("2013-10-27", 30, "Europe/London"), 50, "2013-10-26T23:00Z"),
        (day("2026-03-08", 60, "America/Chicago"), 23, "2026-03-08T06:00Z"),
        (day("2026-09-06", 60, "America/Santiago"), 23, "2026-09-06T04:00Z"),  # has no midnight
    ],
)
def test_periods_fill_the_day(delivery, periods, start):
    assert delivery.n_periods == len(delivery.starts) == periods
    assert delivery.starts[0] == pd.Timestamp(start)
    assert delivery.starts[-1] + delivery.period == delivery.shift(1).start


def test_days_line_up_by_the_clock():
    spring, autumn, plain = day("2026-03-29"), day("2022-10-30"), day("2026-02-10")
    assert spring.periods_like(plain)[:4].tolist() == [0, 1, 3, 4]
    assert autumn.periods_like(plain)[:5].tolist() == [0, 1, 2, 2, 3]
    assert plain.periods_like(spring)[:5].tolist() == [0, 1, 1, 2, 3]
    assert plain.periods_like(autumn)[:5].tolist() == [0, 1, 2, 4, 5]


@pytest.mark.parametrize("zone", ["Europe/Copenhagen", "Europe/Helsinki"])
def test_gate_closes_at_noon_in_central_europe(zone):
    market = Market(preset="nordpool", area="FI", timezone=zone)
    assert market.gate(date(2026, 3, 29)) == pd.Timestamp("2026-03-28T11:00Z")
    assert market.gate(date(2026, 3, 30)) == pd.Timestamp("2026-03-29T10:00Z")


def test_spans_name_runs_of_periods_on_the_local_clock():
    day = DeliveryDay(date(2025, 10, 26), "Europe/Copenhagen", 60)
    assert day.spans(t in (0, 1, 3, 24) for t in range(25)) == (
        "00:00–02:00 CEST, 02:00 CET–03:00, 23:00–24:00"
    )
    assert day.spans([False] * 25) == ""
