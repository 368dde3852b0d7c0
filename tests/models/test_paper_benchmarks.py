import json
from datetime import date

import numpy as np
import pytest
from scipy.optimize import linprog

from bidder.config.models import RampSettings
from bidder.config.pool import Pool
from bidder.market.validation import violations
from bidder.models.homothetic.model import ColdStartModel
from bidder.models.ramp.model import SimpleInvModel, TwoStepModel
from bidder.models.ramp.sample import training_sample
from tests.bids import bid_from_view
from tests.support import make_history, pool


def model(kind, **keys):
    return kind(RampSettings(**{"features": "few"} | keys), Pool())


def price(index):
    return np.random.default_rng(1).uniform(0, 100, len(index))


def switching(index):
    return np.where(price(index) < 50, 160.0, 100.0)


def flat_paths(*prices):
    return np.array(prices, dtype=float)[:, None].repeat(24, axis=1)


def test_simple_inv_takes_its_limits_from_the_last_seven_metered_days():
    load_kw = np.tile([100.0, 130, 160, 140, 120, 100], 4 * 13)
    load_kw[4 * 24 - 1] = 900  # the last hour before those days
    load_kw[200] = np.nan
    view = make_history(days=12, load_kw=load_kw, price=price)
    fitted = model(SimpleInvModel, blocks=2).fit(view)
    steps = fitted.utilities(view, np.zeros((1, 24)))
    assert steps.must_run_kw == pytest.approx(100)
    assert steps.block_kw == pytest.approx(np.full((1, 24, 12), 5))
    dip = np.where((np.arange(24) >= 8) & (np.arange(24) < 16), -4000.0, 4000.0)
    change_kw = np.diff(fitted.respond(view, dip[None])[0])
    assert (change_kw.max(), change_kw.min()) == pytest.approx((30, -20))


@pytest.mark.parametrize("kind", [SimpleInvModel, TwoStepModel])
def test_a_threshold_is_recovered_and_survives_storage(kind):
    view = make_history(days=20, load_kw=switching, price=price)
    fitted = model(kind, penalty=0.01).fit(view)
    stored = model(kind).load(json.loads(json.dumps(fitted.to_data(), allow_nan=False)))
    assert stored.respond(view, flat_paths(20, 80)) == pytest.approx(flat_paths(160, 100), abs=0.01)


@pytest.mark.parametrize("kind", [SimpleInvModel, TwoStepModel])
@pytest.mark.parametrize(
    "series",
    [
        {"load_kw": 130, "price": price},
        {"load_kw": switching, "price": 50},
        {"load_kw": lambda index: np.where(index.hour % 2, 130, np.nan), "price": price},
    ],
    ids=["constant load", "constant price", "every other hour"],
)
def test_no_evidence_gives_no_response(kind, series):
    view = make_history(days=10, **series)
    cheap_kw, dear_kw = model(kind).fit(view).respond(view, flat_paths(-600, 4000))
    assert cheap_kw == pytest.approx(dear_kw)
    assert 99.9 < cheap_kw.min() <= cheap_kw.max() < 160.1


def test_two_step_bounds_solve_the_papers_feasibility_problem():
    view = make_history(
        days=12,
        load_kw=lambda index: np.random.default_rng(2).normal(99, 9, len(index)),
        price=price,
        imbalance_price=0,
    )
    sample, h = training_sample(view, 42, "few"), 0.8
    z, load, n = sample.design.level, sample.load, len(sample.load)
    # Two bounds affine in z, then the room inside and the load outside each: (A.1a) to (A.1c).
    margins = np.hstack([np.kron(np.diag([-1, 1]), z), -np.eye(2 * n), np.eye(2 * n)])
    free = 2 * z.shape[1]
    best = linprog(
        np.repeat([0, 1 - h, h], [free, 2 * n, 2 * n]),
        A_eq=margins,
        b_eq=np.concatenate([-load, load]),
        bounds=[(None, None)] * free + [(0, None)] * 4 * n,
    )
    limits = model(TwoStepModel, penalty=1 - h).fit(view).limits.at(sample.design)
    room = np.concatenate([load - limits.lower, limits.upper - load])
    assert np.maximum((1 - h) * room, -h * room).sum() == pytest.approx(best.fun, rel=1e-5)
    assert np.isinf(limits.pick_up).all()


def test_two_step_validation_tells_response_from_noise():
    tuner = model(TwoStepModel)
    view = make_history(days=28, load_kw=switching, price=price)
    tuning = tuner.tune(view)
    assert tuning["penalty"] <= 0.05
    assert any("tuned on 14 past days" in fact.text for fact in tuner.fit(view, tuning).describe())
    noise = make_history(days=28, load_kw=lambda index: price(index)[::-1], price=price)
    assert tuner.tune(noise)["penalty"] >= 0.3
    assert model(TwoStepModel, penalty=0.1).tune(view) == {}


@pytest.mark.parametrize("kind", [SimpleInvModel, TwoStepModel, ColdStartModel])
@pytest.mark.parametrize(
    ("name", "day", "periods"),
    [("dk1_heat_pumps", date(2026, 3, 29), 92), ("dk1_homes", date(2022, 10, 30), 25)],
)
def test_each_bids_a_real_clock_change_day(kind, name, day, periods):
    config, archive = pool(name)
    view = archive.view(day)
    settings = config.models.homothetic if kind is ColdStartModel else config.models.ramp
    fitted = kind(settings.model_copy(update={"window_days": 8}), config.pool).fit(view)
    truth = archive.settled(day)
    for curve in ("response", "utility"):
        bid = bid_from_view(fitted, view, config.market, config.bidding, curve).bid
        assert violations(bid, config.market) == []
        cleared_mw = bid.clear(truth["price"].to_numpy())
        assert len(cleared_mw) == periods
        assert 0.5 < 1000 * cleared_mw.mean() / truth["load_kw"].mean() < 2
