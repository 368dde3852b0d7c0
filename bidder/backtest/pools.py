"""Replay a portfolio's order, from the replays of its pools."""

from collections.abc import Mapping
from dataclasses import replace
from datetime import date
from math import inf

import numpy as np

from bidder.backtest.replay import Replayed, Replayer, from_record, in_parts, outcome, stored
from bidder.backtest.results import Results
from bidder.backtest.study import gathered, stated_notes
from bidder.bidding.pool_sums import as_part, sum_bids
from bidder.bidding.service import BidService
from bidder.bidding.strategy import kinds_in_words
from bidder.bidding.weights import POOLS
from bidder.core.arrays import Floats
from bidder.core.errors import BidderError, NotEnoughHistory
from bidder.core.findings import by_pool
from bidder.core.workers import Job
from bidder.data.desk_checks import check_stated
from bidder.data.history import LOAD, PRICE
from bidder.data.history_checks import NEWS_DAYS
from bidder.market.bid import Bid

Days = dict[date, tuple[dict[str, Replayed], Floats]]  # each pool's replay, and the prices


def summed(
    replayer: Replayer,
    pools: Mapping[str, Results],
    models: Mapping[str, Mapping[str, str]],
    until: float = inf,
) -> Results:
    """The portfolio's results on the days that all pools have.

    `models` has, for each name in the results, the model that each pool bids with.
    """
    service, days = replayer.service, {}
    left_out = {
        day: " ".join(by_pool({n: [r.left_out.get(day)] for n, r in pools.items()}))
        for each in pools.values()
        for day in each.left_out
    }
    for day in sorted(set.intersection(*(set(each.table["day"]) for each in pools.values()))):
        frame = service.archive.settled(day)
        frame[LOAD] = np.sum([each.observed_kw(day) for each in pools.values()], axis=0)
        if frame[PRICE].isna().any() or frame[LOAD].isna().all():
            left_out[day] = "No period has its price and the meter data of every pool."
            continue
        own = check_stated(service.view(day), NEWS_DAYS)
        replayer.substitutes[day] = " ".join(f.message for f in own if f.is_fallback)
        days[day] = frame
    if not days:
        raise NotEnoughHistory(
            "No day can be replayed for all pools. Choose other days with --from and --to."
        )

    outcomes, curves = {}, {}
    for name, chosen in models.items():
        parts: Days = {
            day: (
                {pool: pools[pool].replays[model][day] for pool, model in chosen.items()},
                frame[PRICE].to_numpy(),
            )
            for day, frame in days.items()
        }
        sums: dict[date, Replayed] = {}
        jobs = [Job(_sum_days, (part,)) for part in in_parts(parts)]
        for job, result in replayer.run(jobs, until):
            has_failed = isinstance(result, BidderError)
            sums |= _sum_days(service, *job.arguments) if has_failed else result
        outcomes[name] = {
            day: replace(sums[day], left_out=_fallbacks(pools, chosen, day)) for day in days
        }
        kinds = (pools[pool].curves[model].split(" and ") for pool, model in chosen.items())
        curves[name] = kinds_in_words(kind for each in kinds for kind in each)
    results = gathered(replayer, days, outcomes, curves)
    notes = [
        *by_pool({name: each.notes for name, each in pools.items()}),
        *stated_notes(service.archive, list(days)),
    ]
    return replace(results, left_out=dict(sorted(left_out.items())), notes=notes, pools=dict(pools))


def _fallbacks(pools: Mapping[str, Results], chosen: Mapping[str, str], day: date) -> str:
    reasons = {
        pool: [why for *which, why in pools[pool].fallbacks if which == [day, model]]
        for pool, model in chosen.items()
    }
    return " ".join(by_pool(reasons))


def _sum_days(service: BidService, days: Days) -> dict[date, Replayed]:
    """Sum each day's replayed bids as the daily run sums its own, and clear the order."""
    sums = {}
    for day, (replays, price) in days.items():
        key = service.order_key(day, [each.key for each in replays.values()], price.tolist())
        if (record := service.store.get("replay", key)) is None:
            parts = []
            for name, replayed in replays.items():
                own = stored(service.pools[name], day, replayed)
                bid, fixed = Bid.from_data(own["bid"]), Bid.from_data(own["fixed"])
                parts.append(as_part(bid, fixed, replayed.forecast_kw))
            order = sum_bids(parts, service.terms(day), service.scenarios(day))
            forecast_kw = np.sum([each.forecast_kw for each in replays.values()], axis=0)
            record = outcome(service, forecast_kw, order.bid, order.fixed, price)
            service.store.put("replay", key, POOLS, day, record)
        sums[day] = from_record(record, key)
    return sums
