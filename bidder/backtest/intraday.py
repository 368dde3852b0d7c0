"""Replay the intraday correction on top of replayed bids."""

from collections import defaultdict
from contextlib import suppress
from dataclasses import replace
from datetime import date
from math import inf

import numpy as np

from bidder.backtest.replay import Replayer
from bidder.backtest.results import Results
from bidder.bidding.correction import limit_order, trade_mw
from bidder.bidding.fits import Fit
from bidder.bidding.service import BidService
from bidder.bidding.weights import normalised, weighted_mean
from bidder.core.arrays import Floats
from bidder.core.errors import BidderError
from bidder.core.workers import Job
from bidder.data.price_checks import suspect_prices
from bidder.settlement.costs import fill


def with_corrections(replayer: Replayer, results: Results) -> Results:
    """`results` with the position after each day's correction, and the price that it traded at."""
    service, table = replayer.service, results.table
    config, archive, auction = service.config, service.archive, service.config.intraday_market
    published = {
        day: archive.at_intraday_gate().auction_result(day) for day in table["day"].unique()
    }
    suspect = [day for day, each in published.items() if suspect_prices(archive, day, each)]
    prices = {d: p for d, p in published.items() if np.isfinite(p).all() and d not in suspect}
    weights = {
        (model, day): {model: 1.0} if model != "auto" else results.weights[day]
        for model in results.models
        for day in prices
    }
    wanted_kw = _wanted(replayer, {(n, day) for (_, day), w in weights.items() for n in w}, prices)
    real = {day: archive.intraday_prices(day) for day in published}
    is_assumed, failed = not config.sources.intraday_price, set[str]()

    corrected_kw, paid = table["cleared_kw"].copy(), table["price"].copy()
    for (model, day), shares in weights.items():
        parts = {name: wanted_kw[name, day] for name in shares if (name, day) in wanted_kw}
        if len(parts) < len(shares):
            failed.add(f"{model} on {day}")
        if not parts:
            continue
        rows, delivery = (table["model"] == model) & (table["day"] == day), archive.day(day)
        wanted_mw = weighted_mean(parts, normalised({name: shares[name] for name in parts})) / 1000
        volumes_mw = trade_mw(table["cleared_kw"][rows].to_numpy() / 1000, wanted_mw, config.market)
        order = limit_order(delivery, volumes_mw, prices[day], config.intraday.premium, auction)
        traded = fill(
            order.clear, delivery, prices[day], real[day][0], config.intraday.assumed_spread
        )
        corrected_kw[rows] += traded.power_kw
        paid[rows] = traded.price

    notes = [_terms(service, real)]
    if suspect:
        days = ", ".join(map(str, suspect))
        notes.append(f"Nothing is traded on {days}, whose day-ahead prices fail a check.")
    if late := len(published) - len(prices) - len(suspect):
        notes.append(f"On {late} days the prices came after the intraday gate: nothing is traded.")
    if failed:
        notes.append(
            f"A model gave no load for {len(failed)} corrections, such as that of {min(failed)}. "
            "The rest of a blend then trades, and a single model does not."
        )
    if not auction.exchange.has_intraday_auction:
        notes.append("This market has no intraday auction, so the correction is hypothetical.")
    return replace(
        results,
        table=table.assign(corrected_kw=corrected_kw, intraday_price=paid),
        notes=[*results.notes, *notes],
        intraday_spread=config.intraday.assumed_spread if is_assumed else None,
    )


def _terms(service: BidService, real: dict[date, tuple[Floats | None, bool]]) -> str:
    config = service.config
    unit, terms = f"{config.market.currency}/MWh", config.intraday
    limit = f"Corrections are limited to {terms.premium:g} {unit} from the day-ahead price"
    if not config.sources.intraday_price:
        return f"{limit}, and settled at an assumed spread of {terms.assumed_spread:g} {unit}."
    blank = sum(prices is None or bool(np.isnan(prices).all()) for prices, _ in real.values())
    means = sum(are_means for _, are_means in real.values())
    return (
        f"{limit}, and settled at sources.intraday_price, which they are taken not to move. "
        f"The auction had no result on {blank} of {len(real)} days, which trade nothing."
    ) + f" On {means} days, the store has only the periods' mean prices." * bool(means)


def _wanted(
    replayer: Replayer, asked: set[tuple[str, date]], prices: dict[date, Floats]
) -> dict[tuple[str, date], Floats]:
    """The position that each model wants on each day, but for those where it failed."""
    batches = defaultdict(list)
    for model, day in sorted(asked):
        batches[replayer.fit_day(day), model].append(day)
    jobs = [
        Job(_wanted_on, (fit, {day: prices[day] for day in days}))
        for (_, model), days in sorted(batches.items())
        if isinstance(fit := replayer.fit_for(model, days[0]), Fit)
    ]
    found: dict[tuple[str, date], Floats] = {}
    for job, result in replayer.run(jobs, inf):
        if not isinstance(result, BidderError):
            found |= {(job.arguments[0].model, day): kw for day, kw in result.items()}
    return found


def _wanted_on(service: BidService, fit: Fit, prices: dict[date, Floats]) -> dict[date, Floats]:
    found = {}
    for day, price in prices.items():
        with suppress(BidderError):
            found[day] = service.load_at(fit, day, price)[1]
    return found
