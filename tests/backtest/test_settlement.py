import numpy as np
import pytest
import statsmodels.api as sm
from hypothesis import given
from hypothesis import strategies as st

from bidder.settlement.costs import settle
from bidder.settlement.metrics import diebold_mariano, errors, total_interval

# Four kinds of hour, six times each, worked by hand:
#  bought  metered  price  imbalance price | day-ahead  single payment  dual payment
#  2 MWh   3        -10    -40             | -20        1 * -40 = -40   1 * -10 = -10
#  2       1        -10    -40             | -20       -1 * -40 =  40  -1 * -40 =  40
#  4       6         50     80             | 200        2 * 80  = 160   2 * 80  = 160
#  4       3         50     80             | 200       -1 * 80  = -80  -1 * 50  = -50
DAY = [
    np.tile(np.array(column, dtype=float), 6)
    for column in (
        [2000, 2000, 4000, 4000],
        [3000, 1000, 6000, 3000],
        [-10, -10, 50, 50],
        [-40, -40, 80, 80],
    )
]


@pytest.mark.parametrize(("pricing", "payment", "cost"), [("single", 80, 30), ("dual", 140, 90)])
def test_a_day_with_negative_prices(pricing, payment, cost):
    result = settle(*DAY, 1.0, pricing, 20)
    assert result.day_ahead_cost.sum() == 6 * 360
    assert result.imbalance_payment.sum() == 6 * payment
    assert result.perfect_cost.sum() == 6 * (-30 - 10 + 300 + 150)
    assert result.imbalance_cost.sum() == 6 * cost
    assert not result.assumed.any()


def test_a_hundred_quarter_hours_with_some_imbalance_prices_missing():
    # 25 hours of 4 MW bought at 100, and 4.4 MW drawn: 0.1 MWh short in each quarter.
    imbalance_price = np.r_[np.full(60, 130.0), np.full(40, np.nan)]
    bought_kw, metered_kw, price = (np.full(100, value) for value in (4000.0, 4400.0, 100.0))
    result = settle(bought_kw, metered_kw, price, imbalance_price, 0.25, "single", 20)
    assert result.day_ahead_cost.sum() == pytest.approx(10_000)
    assert result.imbalance_mwh.sum() == pytest.approx(10)
    assert result.imbalance_cost.sum() == pytest.approx(6 * 30 + 4 * 20)
    assert result.total_cost.sum() == pytest.approx(10_000 + 6 * 130 + 4 * 120)
    assert result.assumed.sum() == 40


@given(st.tuples(*[st.floats(-1e4, 1e4)] * 4))
def test_dual_pricing_never_rewards_imbalance(values):
    single, dual = (
        settle(*(np.array([v]) for v in values), 0.5, pricing, 20).imbalance_cost[0]
        for pricing in ("single", "dual")
    )
    assert dual == pytest.approx(max(single, 0), abs=1e-6)


def test_errors_survive_zero_load():
    result = errors(np.array([3.0, 6.0]), np.array([0.0, 10.0]))
    assert (result.mae_kw, result.bias_kw, result.wape_percent) == (3.5, -0.5, 70)
    assert result.rmse_kw == pytest.approx(12.5**0.5)
    assert errors(np.ones(2), np.zeros(2)).wape_percent is None


def test_diebold_mariano_agrees_with_a_newey_west_regression():
    loss, other = np.random.default_rng(1).gamma(2, size=(2, 30))
    options = {"maxlags": 1, "use_correction": False}
    t_value = sm.OLS(loss - other, np.ones(30)).fit(cov_type="HAC", cov_kwds=options).tvalues[0]
    correction = ((30 + 1 - 4 + 2 / 30) / 30) ** 0.5
    assert diebold_mariano(loss, other).statistic == pytest.approx(t_value * correction)
    assert diebold_mariano(loss, loss) is None


@pytest.mark.parametrize("days", [5, 7, 14, 28, 60])
def test_the_bootstrap_covers_the_truth_about_as_often_as_it_says(days):
    samples = np.random.default_rng(2).normal(1, 3, size=(400, days))
    covered = [low <= days <= high for low, high in map(total_interval, samples)]
    assert 0.86 <= np.mean(covered) <= (0.95 if days > 5 else 0.97)
