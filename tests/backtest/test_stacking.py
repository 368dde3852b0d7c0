import numpy as np
import pytest

from bidder.backtest.stacking import Evidence, stack

DAY = np.repeat(np.arange(14), 24)
NOISE = np.random.default_rng(0).normal(size=(3, len(DAY)))


def weights(*short_kw, margin=0.05, short_share=0.5, mixed=True):
    short_kw = np.array(short_kw, dtype=float)
    return list(stack(Evidence(short_kw, short_kw, DAY, short_share), margin, mixed))


def test_opposite_biases_cancel():
    assert weights(np.full(len(DAY), 10), np.full(len(DAY), -30)) == [0.75, 0.25]


def test_independent_errors_get_about_their_inverse_variance_weights():
    assert weights(NOISE[0], 2 * NOISE[1], margin=0) == pytest.approx([0.8, 0.2], abs=0.051)
    assert weights(NOISE[0], NOISE[1], 30 * NOISE[2]) == pytest.approx([0.5, 0.5, 0], abs=0.051)


@pytest.mark.parametrize(("lead", "share"), [(0.0, 0), (0.02, 0.2), (0.05, 0.5), (0.2, 1)])
def test_a_lead_moves_weight_in_proportion(lead, share):
    """The loss 1 - lead·w plus the penalty 0.05·w² is least at w = 10·lead."""
    assert weights(NOISE[0], (1 - lead) * NOISE[0])[1] == pytest.approx(share)


@pytest.mark.parametrize(("lead", "expected"), [(0.04, [1, 0]), (0.06, [0, 1])])
def test_unmixed_weights_go_to_a_model_that_leads_by_the_margin(lead, expected):
    assert weights(NOISE[0], (1 - lead) * NOISE[0], mixed=False) == expected


def test_one_wild_day_does_not_decide():
    first = NOISE[0] + 1000 * (DAY == 3)
    assert weights(first, 2 * NOISE[0]) == [1, 0]


def test_two_noisy_weeks_do_not_hand_the_bid_to_a_model_that_is_no_better():
    """Each model has an error of its own, which lasts a whole day, beside one that both share."""
    own = np.random.default_rng(1).normal(size=(100, 2, 14)).repeat(24, axis=2)
    nights = 0.2 * own + np.random.default_rng(2).normal(size=(100, 1, len(DAY)))
    shrunk, plain = ([weights(*night, margin=m)[1] for night in nights] for m in (0.05, 0))
    assert max(shrunk) < 0.7 and max(plain) == 1 and np.std(shrunk) < 0.6 * np.std(plain)


def test_no_imbalance_at_all_keeps_the_first_model():
    assert weights(0 * DAY, 0 * DAY) == [1, 0]


def test_a_day_counts_half_as_much_as_one_two_weeks_later():
    """The first model is 10% better in the older weeks, and the second by `lead` in the newer."""

    def winner(lead):
        older, newer = np.ones(len(DAY)), np.ones(len(DAY))
        short_kw = np.array([np.r_[0.9 * older, newer], np.r_[older, (1 - lead) * newer]])
        evidence = Evidence(short_kw, short_kw, np.r_[DAY, DAY + 14], 0.5)
        return stack(evidence, margin=0, mixed=False).argmax()

    assert (winner(0.049), winner(0.051)) == (0, 1)


def test_a_quiet_past_does_not_cap_the_days_of_a_busy_present():
    quiet, busy = np.ones(3 * len(DAY)), np.ones(len(DAY))
    short_kw = np.array([np.r_[quiet, 100 * busy], np.r_[3 * quiet, 90 * busy]])
    days = np.r_[DAY, DAY + 14, DAY + 28, DAY + 42]
    assert list(stack(Evidence(short_kw, short_kw, days, 0.5), 0.05, mixed=False)) == [0, 1]


def test_a_model_that_builds_on_the_first_and_is_as_good_gets_two_thirds():
    short_kw = np.array([NOISE[0]] * 3)
    evidence = Evidence(short_kw, short_kw, DAY, 0.5)
    assert list(stack(evidence, 0.05, built_on_first=2)) == [0.35, 0, 0.65]
    assert list(stack(evidence, 0.05, mixed=False, built_on_first=2)) == [1, 0, 0]
