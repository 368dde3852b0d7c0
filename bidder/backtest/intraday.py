"""Replay the intraday correction on top of replayed bids."""

from collections import defaultdict
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import date
from math import inf

import numpy as np

from bidder.backtest.replay import Replayer
from bidder.backtest.results import Results
from bidder.bidding.correction import limit_order, premiums, trade_mw, wanted_by_pools_kw
from bidder.bidding.fits import Fit
from bidder.bidding.service import BidService
from bidder.bidding.terms import LimitPrices, all_contracted_kw
from bidder.bidding.weights import normalised, weighted_mean
from bidder.core.arrays import Floats
from bidder.core.errors import BidderError
from bidder.core.workers import Job
from bidder.data.archive import Archive
from bidder.data.price_checks import suspect_prices
from bidder.models.registry import MODELS
from bidder.settlement.costs import fill


@dataclass(frozen=True, eq=False)
class Wanted:
    """What the orders had best buy in all, once the prices are out, by model and day."""

    power_kw: dict[tuple[str, date], Floats]
    failed: set[tuple[str, date]]  # a model gave no load, so the rest of its blend did, or none


def wanted_by_models(replayer: Replayer, results: Results) -> Wanted:
    """What each of one pool's replayed models wants on each day whose prices can be used."""
    prices = _usable(replayer.service.archive, results)[0]
    weights = {
        (model, day): {model: 1.0} if model != "auto" else results.weights[day]
        for model in results.models
        for day in prices
    }
    by_model = _wanted(replayer, {(n, day) for (_, day), w in weights.items() for n in w}, prices)
    wanted = Wanted({}, set())
    for (model, day), shares in weights.items():
        parts = {name: by_model[name, day] for name in shares if (name, day) in by_model}
        if len(parts) < len(shares):
            wanted.failed.add((model, day))
        if parts:
            shares = normalised({name: shares[name] for name in parts})
            wanted.power_kw[model, day] = weighted_mean(parts, shares)
    return wanted


def wanted_by_pools(
    service: BidService,
    results: Results,
    pools: Mapping[str, Wanted],
    models: Mapping[str, Mapping[str, str]],
) -> Wanted:
    """What a portfolio wants, given each pool's model under each name. It needs all its pools."""
    wanted, table = Wanted({}, set()), results.table
    for day, prices in _usable(service.archive, results)[0].items():
        terms = service.at_intraday_gate.terms(day)
        for name, chosen in models.items():
            own = {pool: (pools[pool], (model, day)) for pool, model in chosen.items()}
            parts = {
                p: each.power_kw[key] for p, (each, key) in own.items() if key in each.power_kw
            }
            if len(parts) == len(own):
                rows = table[(table["model"] == name) & (table["day"] == day)]
                bought_kw = (rows["cleared_kw"] - rows["contracted_kw"]).to_numpy()
                power_kw = wanted_by_pools_kw(service.config, parts, terms, prices, bought_kw)
                wanted.power_kw[name, day] = power_kw
            if len(parts) < len(own) or any(key in each.failed for each, key in own.values()):
                wanted.failed.add((name, day))
    return wanted


def _usable(archive: Archive, results: Results) -> tuple[dict[date, Floats], list[date]]:
    """The sound prices that were out in time, by day, and the days whose prices are suspect."""
    later = archive.at_intraday_gate()
    published = {day: later.auction_result(day) for day in results.table["day"].unique()}
    suspect = [day for day, each in published.items() if suspect_prices(archive, day, each)]
    prices = {d: p for d, p in published.items() if np.isfinite(p).all() and d not in suspect}
    return prices, suspect


def with_corrections(service: BidService, results: Results, wanted: Wanted) -> Results:
    """`results` with the position after each day's correction, and the price that it traded at."""
    config, archive, auction = service.config, service.archive, service.config.intraday_market
    table, (prices, suspect) = results.table, _usable(archive, results)
    real = {day: archive.intraday_prices(day) for day in table["day"].unique()}
    is_assumed, limits = not config.sources.intraday_price, LimitPrices.of(config.bidding)
    failed = [f"{model} on {day}" for model, day in wanted.failed]

    corrected_kw, paid = table["cleared_kw"].copy(), table["price"].copy()
    for (model, day), wanted_kw in wanted.power_kw.items():
        rows, delivery = (table["model"] == model) & (table["day"] == day), archive.day(day)
        bought_kw = (table["cleared_kw"] - table["contracted_kw"])[rows].to_numpy()
        # The table keeps the morning's contracts, so a change since then counts as traded.
        contracted_kw = all_contracted_kw(service.at_intraday_gate.archive, day)
        change_kw = contracted_kw - table["contracted_kw"][rows].to_numpy()
        volumes_mw = trade_mw(bought_kw / 1000, (wanted_kw + change_kw) / 1000, config.market)
        premium = premiums(config, volumes_mw, prices[day])
        order = limit_order(delivery, volumes_mw, prices[day], premium, auction, limits)
        traded = fill(
            order.clear, delivery, prices[day], real[day][0], config.intraday.assumed_spread
        )
        corrected_kw[rows] += traded.power_kw
        paid[rows] = traded.price

    notes = [_terms(service, real)]
    if suspect:
        days = ", ".join(map(str, suspect))
        notes.append(f"Nothing is traded on {days}, whose day-ahead prices fail a check.")
    if late := len(real) - len(prices) - len(suspect):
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
        Job(_wanted_on, (fit, {day: prices[day] for day in days}), MODELS[model].is_pretrained)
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
