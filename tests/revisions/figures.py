"""A few figures of each cached result, computed on a small fixed pool."""

from datetime import date, timedelta
from functools import cache
from unittest.mock import patch

import lightgbm
import numpy as np
import pandas as pd

from bidder.bidding import price_service, service
from bidder.config import load_config
from bidder.models.registry import MODELS, make_model
from tests.commands import command
from tests.support import read_archive, write_portfolio

DAY = date(2026, 3, 17)
QUICK = {
    "mixture": {"window_days": 21, "baseline_days": 28, "rounds": 1},
    "homothetic": {"window_days": 7, "blocks": 2, "nlp_iterations": 2},
    "ramp": {"window_days": 15, "blocks": 3, "forgetting": 1},
    "end_to_end": {"window_days": 14},
    "arx": {"window_days": 14},
    "arimax": {"window_days": 7},
    "boosting": {"window_days": 21},
}
# Each kind of bid is made by a model that is quick to fit.
BIDS = {"response bid": "arx", "utility bid": "simple_inv", "blocks bid": "simple_inv"}
BLENDED = ["like_days", "arx"]
RESULTS = [*MODELS, "prices", *BIDS, "replays"]


def revisions(result):
    """The revisions in this result's cache key."""
    if result in MODELS:
        names = filter(None, [result, MODELS[result].builds_on])
        return {name: MODELS[name].revision for name in names}
    prices = {"PRICE_REVISION": price_service.PRICE_REVISION}
    if result == "prices":
        return prices
    models = [BIDS[result]] if result in BIDS else BLENDED
    return {"BID_REVISION": service.BID_REVISION} | prices | {m: MODELS[m].revision for m in models}


class _RoundedDataset(lightgbm.Dataset):
    """Equal inputs differ in their last bits by processor, which would move the trees' bins."""

    def __init__(self, inputs, *arguments, **keywords):
        super().__init__(inputs.round(6), *arguments, **keywords)


@patch.object(lightgbm, "Dataset", _RoundedDataset)
def figures(result, folder):
    """Lists of numbers or of names, by what they are. `folder` takes the pool's files."""
    # Quarter hours reach the shape within the hour. Hours are quicker to fit.
    minutes = 15 if result in ("prices", "mixture") else 60
    predictors = {name: {"file": "history.csv", "column": name} for name in ("wind", "sun")}
    sources = {} if result == "replays" else {"predictors": predictors}
    if result == "reference":
        sources["reference_forecast"] = {"file": "history.csv", "column": "load_kw", "unit": "kW"}
    path = write_portfolio(
        folder,
        # The price forecast's trees need a quarter of a year.
        _pool(100 if result == "prices" else 35, minutes),
        market={"period_minutes": minutes, "lot_mw": 0.001},
        sources=sources,
        bidding={"scenarios": {"count": 40}},
        auto={"candidates": BLENDED, "window_days": 7},
        models=QUICK,
    )
    if result == "replays":
        return _of_replays(path)
    config = load_config(path)
    bids = service.BidService(config, read_archive(config))
    if result == "prices":
        return _of_prices(bids)
    return _of_bid(bids, result) if result in BIDS else _of_model(bids, result)


@cache
def _pool(days, minutes):
    """Wind lowers prices, and the load follows prices, the cold and rooftop PV.

    It is a formula, so that no change to the package or its solvers changes the pool.
    """
    end = pd.Timestamp(DAY + timedelta(1), tz="Europe/Copenhagen").tz_convert("UTC")
    index = pd.date_range(end - pd.Timedelta(days=days), end, freq=f"{minutes}min", name="time")
    hours, random = np.arange(len(index)) * minutes / 60, np.random.RandomState(0)

    def drift(every_hours):
        knots = np.arange(0, hours[-1] + every_hours, every_hours)
        return np.interp(hours, knots, random.normal(size=len(knots)))

    wind, clouds, temperature_c = 2000 + 600 * drift(12), drift(24), 4 + 3 * drift(30)
    sun = np.maximum(-np.cos(hours * np.pi / 12), 0) * (600 + 150 * clouds)
    price = 140 - 25 * np.cos((hours - 3) * np.pi / 6) - wind / 30 + 8 * drift(2) + 3 * drift(0.25)
    heating_kw = 150 * (18 - temperature_c) * (1 - 0.5 * np.tanh((price - 75) / 30))
    table = {
        "load_kw": 3000 + heating_kw - sun + 40 * drift(1),
        "price_eur_mwh": price,
        "temperature_c": temperature_c,
        "wind": wind,
        "sun": sun,
    }
    return pd.DataFrame(table, index).round(2)


def _by_quarter_day(values):
    """Means over each six hours of (..., T) values, which average out single periods' rounding."""
    return np.reshape(values, (*np.shape(values)[:-1], 4, -1)).mean(axis=-1).ravel().tolist()


def _price_paths(history):
    """(2, T): one with a dear morning and one with a dear evening."""
    wave = 40 * np.sin(np.linspace(0, 2 * np.pi, history.day.n_periods)) + 0.37
    return np.array([75 + wave, 75 - wave])


def _of_model(bids, name):
    model = make_model(name, bids.config)
    history = bids.model_view(model, DAY)
    fitted, prices = bids.load(bids.fit(name, DAY)), _price_paths(history)
    found = {"load_kw": _by_quarter_day(fitted.respond(history, prices))}
    if (utilities := fitted.utilities(history, prices)) is not None:
        found["must_run_kw"] = _by_quarter_day(utilities.must_run_kw)
        found["worth"] = _by_quarter_day((utilities.block_kw * utilities.value).sum(axis=-1) / 1000)
    if model.is_tuned:  # `fit` is handed the cached tuning, so its form counts too
        found["tuning"] = sorted(bids.tune(name, DAY))
    return found


def _of_prices(bids):
    scenarios = bids.scenarios(DAY)
    return {
        "method": [scenarios.method],
        "forecast": _by_quarter_day(scenarios.forecast),
        "first_hour": scenarios.forecast[:4].tolist(),
        "spread": _by_quarter_day(scenarios.paths.std(axis=0)),
        "interval": _by_quarter_day(bids.prices.outlook(DAY).interval(80)),
    }


def _of_bid(bids, result):
    made = bids.bid(bids.fit(BIDS[result], DAY), DAY, result.split()[0])
    prices = _price_paths(bids.view(DAY))
    return {
        "cleared_mw": _by_quarter_day(made.bid.clear(prices)),
        "fixed_mw": _by_quarter_day(made.fixed.clear(prices[0])),
    }


def _of_replays(path):
    out = path.parent / "backtest"
    command("backtest", path, "--from", DAY, "--to", DAY, "--models", "auto,arx", "--out", out)
    rows = pd.read_csv(out / "backtest.csv")
    return {
        f"{model} {column}": _by_quarter_day(own[column].to_numpy())
        for model, own in rows.groupby("model")
        for column in ("forecast_kw", "cleared_kw")
    }
