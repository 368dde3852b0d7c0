from datetime import date

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.signal import lfilter

from bidder.backtest.response.evidence import clock_groups, metered_scale
from bidder.backtest.response.measure import ten_day_kw
from bidder.backtest.response.results import DeliveredResponse
from bidder.config.market import Market
from bidder.market.days import DeliveryDay
from bidder.reports.baseline import baseline_report
from tests.support import make_history

MARKET = Market(preset="nordpool", area="DK1", period_minutes=30)


def periods(days=28, share=1.0, noise_kw=5.0, spread=20.0, slope=-1.0, seed=0):
    """A pool that delivers `share` of what its model says, with errors that last for hours."""
    first = DeliveryDay(date(2026, 2, 2), "Europe/Copenhagen", 30)
    rows = pd.concat(
        pd.DataFrame({"start": day.starts, "day": day.date, "clock": clock_groups(day)})
        for day in map(first.shift, range(days))
    ).reset_index(drop=True)
    draws = np.random.default_rng(seed).normal(size=(2, len(rows)))
    news, error = lfilter([0.3], [1, -0.95], draws)
    price = 100 + 30 * np.sin(rows["clock"] * np.pi / 24) + spread * news
    response_kw = slope * (price - 100)
    return rows.assign(
        fit_day=first.date,
        identified=True,
        price=price,
        a_priori_kw=500.0,
        ten_day_kw=500.0,
        response_kw=response_kw,
        observed_kw=500 + share * response_kw + noise_kw * error,
    )


def found(rows, name="test"):
    return DeliveredResponse(name, MARKET, "mixture", rows)


def scale(rows):
    gap_kw = rows["observed_kw"] - rows["a_priori_kw"]
    columns = gap_kw, rows["response_kw"], rows["clock"], pd.factorize(rows["day"])[0]
    return metered_scale(*map(np.asarray, columns))


def test_totals_by_hand():
    rows = periods(days=1).iloc[:3]
    rows = rows.assign(
        price=[200.0, -50, 80], response_kw=[-400, 100, np.nan], observed_kw=[300, 550, np.nan]
    )
    result = found(rows)
    assert [t.estimate for t in result.totals] == pytest.approx([0.2, 0.05, -0.15, 42.5])
    assert [t.ten_day for t in result.totals] == pytest.approx([0.1, 0.025, -0.075, 21.25])
    np.testing.assert_array_equal(result.table["ex_post_kw"], [700, 450, np.nan])
    assert result.warnings == ["Periods without a meter reading, which no total includes: 1."]


def test_nine_intervals_in_ten_hold_the_truth():
    rows, held = periods(share=0.6, noise_kw=0), 0
    gap_kw, day = (rows["observed_kw"] - 500).to_numpy(), pd.factorize(rows["day"])[0]
    errors_kw = lfilter([6], [1, -0.98], np.random.default_rng(1).normal(size=(200, len(rows))))
    for error_kw in errors_kw:
        each = metered_scale(
            gap_kw + error_kw, rows["response_kw"].values, rows["clock"].values, day
        )
        held += each.low <= 0.6 <= each.high
    assert 165 <= held <= 195


ROWS = periods(days=10, noise_kw=0)


@given(st.floats(-3, 3), st.floats(-500, 500))
def test_a_daily_habit_is_not_taken_for_response(share, habit_kw):
    load_kw = 500 + share * ROWS["response_kw"] + habit_kw * np.sin(ROWS["clock"] * np.pi / 24)
    assert scale(ROWS.assign(observed_kw=load_kw)).estimate == pytest.approx(share, abs=1e-8)


@pytest.mark.parametrize(
    ("options", "headline", "has_interval"),
    [
        ({}, "The meter confirms", True),
        ({"share": 0.5}, "shows a smaller", True),
        ({"share": 2}, "shows a larger", True),
        ({"share": 0}, "does not confirm", True),
        ({"spread": 0}, "Prices varied too little", False),
        ({"slope": 0}, "found no response", False),
        ({"days": 2}, "Too few days", False),
    ],
)
def test_verdicts(options, headline, has_interval):
    result = found(periods(**options), "<b>pool</b>")
    assert headline in result.verdict.headline
    assert result.table["response_low_kw"].notna().all() == has_interval
    value = result.totals[-1]
    if has_interval:
        low, high = value.interval
        assert (
            low <= value.estimate <= high
            and low <= options.get("share", 1) * value.estimate <= high
        )
    else:
        assert value.interval is None
    page = baseline_report(result, [])
    assert headline in page and "<b>pool" not in page


def test_a_fit_that_found_nothing_gets_no_interval():
    rows = periods()
    early = rows["day"] < date(2026, 2, 9)
    rows.loc[early, ["fit_day", "response_kw"]] = date(2026, 1, 26), 0.0
    result = found(rows)
    assert (result.table["response_high_kw"].isna() == early).all()
    assert "found no response" in result.warnings[0] and result.warnings[0].endswith(": 7.")


@pytest.mark.parametrize(
    ("day", "like_days", "n_periods"),
    [
        ("2026-03-24", [20, 19, 18, 17, 16, 13, 12, 11, 10, 9], 24),  # the 23rd is not yet known
        ("2026-03-29", [22, 21, 15, 14, 8, 7, 1, 28, 22, 21], 23),
    ],
)
def test_the_ten_day_average_takes_like_days_known_at_the_gate(day, like_days, n_periods):
    view = make_history(day, 60, load_kw=lambda index: index.tz_convert("Europe/Copenhagen").day)
    assert list(ten_day_kw(view)) == pytest.approx([np.mean(like_days)] * n_periods)


def test_the_ten_day_average_is_missing_without_a_like_day():
    assert np.isnan(ten_day_kw(make_history("2026-03-28", 4, load_kw=lambda i: i.hour))).all()
