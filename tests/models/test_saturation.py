import numpy as np
import pytest

from bidder.models.mixture.saturation import Saturation

MODELLED_KW = np.random.default_rng(0).uniform(0, 1000, 2000)
NOISE_KW, FOLD = np.random.default_rng(1).normal(0, 20, 2000), np.arange(2000) % 4


def test_it_finds_a_pools_standstill_and_its_capacity():
    metered_kw = np.clip(2 * MODELLED_KW - 500, 0, 1000) + NOISE_KW
    found = Saturation.learn(MODELLED_KW, metered_kw, FOLD)
    assert found.apply(np.array([120, 400, 880])) == pytest.approx([0, 300, 1000], abs=15)
    assert (np.diff(found.apply(np.arange(-500.0, 3000))) > -1e-9).all()


def test_a_model_that_is_right_at_every_level_is_left_alone():
    assert Saturation.learn(MODELLED_KW, MODELLED_KW + NOISE_KW, FOLD) is None
