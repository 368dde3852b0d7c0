"""Sum what a portfolio's pools will draw at the published prices."""

from dataclasses import replace
from datetime import date

import numpy as np

from bidder.bidding.correction import wanted_by_pools_kw
from bidder.bidding.guards import check_correction
from bidder.bidding.manifest import Manifest, PoolSummary
from bidder.bidding.pool_bids import PoolPart, parts_of
from bidder.bidding.recent_week import recent_week
from bidder.bidding.service import BidService
from bidder.bidding.weights import POOLS
from bidder.core.arrays import Floats
from bidder.core.errors import BidderError, InputError
from bidder.core.findings import Finding, by_pool
from bidder.core.logs import Progress, explain, named
from bidder.data.desk_checks import check_stated
from bidder.data.history_checks import NEWS_DAYS
from bidder.data.ingest import last_changes
from bidder.data.source_checks import check_desk_files
from bidder.market.volumes import Volumes
from bidder.pipeline.intraday.models import NO_CORRECTION, Expectation, ask_models
from bidder.pipeline.intraday.state import AuctionResult

NOT_BID = "It was not in the morning's order, so nothing is traded for it."


def sum_of_pools(
    service: BidService,
    day: date,
    result: AuctionResult,
    morning: Manifest | None,
    progress: Progress,
) -> Expectation:
    """The sum of the pools' expectations. One that fails keeps what the morning bought for it."""
    config, later, prices = service.config, service.at_intraday_gate, result.prices
    summaries = morning.pools if morning else {}
    parts = parts_of(service.store, morning.run_id) if morning else {}
    answers, breaches = {}, {}
    for name, pool in service.pools.items():
        try:
            answers[name] = ask_models(
                pool, day, prices, summaries.get(name), named(progress, name)
            )
            breaches[name] = [
                _breaches(later.pools[name], day, answers[name], parts.get(name), prices)
            ]
        except Exception as error:  # the other pools can still be corrected
            part = parts.get(name)
            answers[name] = _as_bought(name, error, summaries.get(name), part, prices)
    for name in sorted(summaries.keys() - service.pools.keys()):
        part, gone = parts.get(name), InputError("The portfolio no longer lists it.")
        part = part and replace(part, contracted_kw=0 * prices)  # whose source went with it
        answers[name] = _as_bought(name, gone, summaries[name], part, prices)

    files = check_desk_files(later.archive, last_changes(config, service.store), day)
    findings = [*check_stated(later.view(day), NEWS_DAYS), *files]
    for name, each in answers.items():
        findings += [replace(f, message=f"{name}: {f.message}") for f in each.findings]
    new = [pool.name for pool in config.pool_files if pool.name not in answers]
    findings += [Finding("pool_added", text) for text in by_pool({n: [NOT_BID] for n in new})]
    fits = {f"{n}/{model}": fit for n, each in answers.items() for model, fit in each.fits.items()}
    if not fits:
        causes = (f.message for f in findings if f.is_fallback or f.check == "pool_added")
        raise BidderError(" ".join([NO_CORRECTION, *causes]))
    terms, wanted = later.terms(day), {name: each.wanted_kw for name, each in answers.items()}
    load_kw = terms.expected(np.sum([each.load_kw for each in answers.values()], axis=0))
    wanted_kw = wanted_by_pools_kw(config, wanted, terms, prices, result.bought.power_kw)
    return Expectation({POOLS: 1.0}, fits, load_kw, wanted_kw, findings, by_pool(breaches))


def _breaches(
    pool: BidService, day: date, answer: Expectation, part: PoolPart | None, prices: Floats
) -> str:
    """How correcting a pool's part would break its own guards."""
    terms = pool.terms(day)
    bought_mw = part.model_bid.bid.clear(prices) if part else 0 * prices
    trade_mw = terms.limits.allowed(answer.wanted_kw / 1000 - bought_mw, prices)
    trade = Volumes.fixed(terms.day, trade_mw, prices)
    return check_correction(trade, bought_mw, recent_week(pool.archive, day), pool.config).reasons


def _as_bought(
    name: str, error: Exception, morning: PoolSummary | None, part: PoolPart | None, prices: Floats
) -> Expectation:
    """A failed pool's part of the morning's order. Raises if that is not known, lest it be sold."""
    cause = explain(error)
    if part:
        load_kw = part.position_kw(prices)
        finding = Finding("pool_failed", f"{cause} What was bought for it is not corrected.", True)
        return Expectation({}, {}, load_kw, load_kw - part.contracted_kw, [finding])
    if morning and morning.expected_mwh is None:
        finding = Finding("pool_failed", f"{cause} It is left out, as it was in the morning.", True)
        return Expectation({}, {}, 0 * prices, 0 * prices, [finding])
    kind = InputError if isinstance(error, InputError) else BidderError
    raise kind(f"{NO_CORRECTION} {name}: {cause}")
