import numpy as np
import pytest

from bidder.backtest.selection import decide
from bidder.bidding.strategy import Strategy

INCUMBENT, CHALLENGER = Strategy("boosting", "response"), Strategy("ramp", "utility")
LOSS_KW = 100 + 10 * np.sin(np.arange(14.0))


@pytest.mark.parametrize(
    ("challenger_kw", "winner", "reason"),
    [
        (LOSS_KW * 0.8, CHALLENGER, "20% less"),
        (LOSS_KW * 0.97, INCUMBENT, "needs a steady lead of 5%"),
        (np.r_[0, LOSS_KW[1:] + np.tile([9, -9], 7)[1:]], INCUMBENT, "needs a steady lead"),
        (LOSS_KW * 1.2, INCUMBENT, "had the least imbalance"),
    ],
    ids=["clear lead", "small lead", "one lucky day", "worse"],
)
def test_a_challenger_needs_a_clear_and_steady_lead(challenger_kw, winner, reason):
    choice = decide({INCUMBENT: LOSS_KW, CHALLENGER: challenger_kw}, 0.05)
    assert choice.strategy == winner and reason in choice.reason


def test_no_imbalance_at_all_keeps_the_incumbent():
    assert decide({INCUMBENT: np.zeros(14), CHALLENGER: np.zeros(14)}, 0.05).strategy == INCUMBENT


def test_many_challengers_that_are_no_better_seldom_win():
    field = [Strategy(str(n), "response") for n in range(6)]
    nights = np.random.default_rng(0).gamma(8, size=(1000, len(field), 14))
    winners = [decide(dict(zip(field, kw, strict=True)), 0.05).strategy for kw in nights]
    assert np.mean([winner != field[0] for winner in winners]) < 0.08
