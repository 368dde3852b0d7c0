"""What `auto` remembers of the days that have left its window.

Replaying them again would take weeks of fits. Each comparison therefore stores what the candidates
bought on its days, and later ones read that back. A new store has no older days.
"""

from collections.abc import Collection, Mapping
from datetime import date, timedelta
from typing import NamedTuple

import numpy as np
import pandas as pd

from bidder.backtest.replay import Replayed, Replayer
from bidder.backtest.stacking import HALF_LIFE_DAYS
from bidder.bidding.fits import fit_settings
from bidder.bidding.service import bid_settings
from bidder.bidding.strategy import Strategy
from bidder.core.arrays import Floats, Json
from bidder.core.checksums import digest
from bidder.data.corrections import LARGE_REVISION
from bidder.data.history import LOAD
from bidder.data.store import Store
from bidder.models.registry import MODELS, make_model

KIND = "outcome"
RECORD_DAYS = 4 * HALF_LIFE_DAYS  # by then a day has faded to a sixteenth


class DayOutcome(NamedTuple):
    forecast_kw: Floats  # at the true prices
    cleared_kw: Floats


def remember(
    replayer: Replayer,
    replayed: Mapping[Strategy, Mapping[date, Replayed]],
    days: Mapping[date, pd.DataFrame],
) -> None:
    """Store each strategy's outcome on these settled days, unless the store has it already."""
    store = replayer.service.store
    for each, by_day in replayed.items():
        setup = _setup(replayer, each)
        stored = _stored(store, each.model, setup, min(days), max(days))
        for day, one in by_day.items():
            data: Json = {name: getattr(one, name).tolist() for name in DayOutcome._fields}
            data["mean_kw"] = _mean_kw(days[day][LOAD])
            if not one.error and data != stored.get(day):  # a fallback is not the model's own bid
                store.put(KIND, digest(setup, day), each.model, day, data)


def recall(
    replayer: Replayer, strategies: Collection[Strategy], day: date, before: date
) -> tuple[dict[date, Floats], dict[Strategy, dict[date, DayOutcome]]]:
    """The load as known at `day`'s gate and each strategy's outcome, on the days `before`.

    A day counts if all the strategies have an outcome, and its load has not been corrected since.
    """
    history, archive = replayer.service.view(day), replayer.service.archive
    first = max(history.last_metered_day.shift(1 - RECORD_DAYS), history.first_day)
    last = before - timedelta(days=1)
    stored = {
        each: _stored(replayer.service.store, each.model, _setup(replayer, each), first.date, last)
        for each in strategies
    }
    common = sorted(set.intersection(*(set(by_day) for by_day in stored.values())))
    if not common:
        return {}, {each: {} for each in strategies}
    load_kw, metered_kw = archive.metered_load(history, first), {}
    for past in map(archive.day, common):
        now_kw = load_kw.loc[past.start : past.end - past.period]
        then_kw = [by_day[past.date]["mean_kw"] for by_day in stored.values()]
        if np.allclose(_mean_kw(now_kw), then_kw, rtol=LARGE_REVISION):
            metered_kw[past.date] = now_kw.to_numpy()
    return metered_kw, {
        each: {past: _outcome(by_day[past]) for past in metered_kw}
        for each, by_day in stored.items()
    }


def record_key(replayer: Replayer, strategies: Collection[Strategy]) -> str:
    """A checksum that two comparisons share if they read the same outcomes."""
    return digest(sorted(_setup(replayer, each) for each in strategies))


def _outcome(data: Json) -> DayOutcome:
    return DayOutcome(*(np.array(data[name]) for name in DayOutcome._fields))


def _stored(store: Store, model: str, setup: str, first: date, last: date) -> dict[date, Json]:
    records = store.records(KIND, since=first, until=last, model=model)
    return {one.day: one.data for one in records if one.key == digest(setup, one.day)}


def _setup(replayer: Replayer, each: Strategy) -> str:
    """A checksum of the settings under which an outcome still says how a strategy does."""
    config = replayer.service.config
    protocol = replayer.service.hindsight, replayer.fit_until, config.backtest.refit_days
    settings = fit_settings(config, each.model), bid_settings(config)
    model = MODELS[each.model].revision, make_model(each.model, config).depends_on
    return digest(each, model, settings, protocol)


def _mean_kw(load_kw: "pd.Series[float]") -> float:
    return float(load_kw.abs().mean())
