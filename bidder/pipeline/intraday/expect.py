"""The stage that finds the load at the published prices, and the trade that meets it."""

from dataclasses import replace

import numpy as np

from bidder.bidding.correction import trade_mw
from bidder.bidding.guards import UNUSUAL_RATIO, check_correction
from bidder.bidding.manifest import Manifest, PoolSummary
from bidder.bidding.pool_bids import PoolPart, parts_of
from bidder.bidding.recent_week import recent_week
from bidder.bidding.service import BidService
from bidder.bidding.terms import LimitPrices, OrderTerms, all_contracted_kw
from bidder.bidding.weights import POOLS
from bidder.core.arrays import Bools, Floats
from bidder.core.errors import BidderError, InputError
from bidder.core.findings import Finding
from bidder.core.logs import explain, named
from bidder.data.desk_checks import check_stated
from bidder.data.history_checks import NEWS_DAYS
from bidder.data.ingest import last_changes, load_archive
from bidder.data.source_checks import check_desk_files
from bidder.market.volumes import Volumes
from bidder.orders.award_checks import require_same_sign
from bidder.orders.awards import Bought
from bidder.orders.kinds import BID
from bidder.orders.record import which_counts
from bidder.pipeline.intraday.models import NO_CORRECTION, Expectation, ask_models
from bidder.pipeline.intraday.state import AuctionResult, IntradayRun, Trade


def expect_load(run: IntradayRun, result: AuctionResult) -> Trade:
    """Ask each model for the load, and work out the trade. Raises if none answers."""
    config, day, bought, prices = run.config, run.day.date, result.bought, result.prices
    service = BidService(config, load_archive(config, run.keeper.store, day))
    later, morning = service.at_intraday_gate, _mornings_bid(run, bought)
    if service.pools:
        expected = _sum_of_pools(run, service, morning, prices)
    else:
        own = morning.as_pool() if morning else None
        expected = ask_models(service, day, prices, own, run.progress)
    terms, contracted_kw = later.terms(day), all_contracted_kw(later.archive, day)
    if bought.unconfirmed:
        require_same_sign(bought.power_kw, expected.load_kw - contracted_kw, bought.origin)

    bought_mw, wanted_mw = bought.power_kw / 1000, expected.wanted_kw / 1000
    volumes_mw = trade_mw(bought_mw, wanted_mw, config.market)
    likely_mw = terms.limits.allowed(volumes_mw, prices)
    volumes = replace(Volumes.fixed(run.day, volumes_mw, prices), likely_mw=likely_mw)
    checked = check_correction(volumes, bought_mw, recent_week(later.archive, day), config)
    contracted_mw, allowed_mw = contracted_kw / 1000, terms.limits.allowed(wanted_mw, prices)
    size = _far_from_expected(
        bought_mw + contracted_mw, allowed_mw + contracted_mw, config.market.lot_mw
    )
    findings = [*expected.findings, *_beyond_limits(volumes_mw != likely_mw, terms)]
    return Trade(
        expected.weights,
        expected.fits,
        expected.load_kw,
        contracted_kw,
        volumes_mw,
        size or checked.unusual_size,
        checked.reasons,
        [each.message for each in findings if each.is_fallback],
        [*(each.message for each in findings if not each.is_fallback), *checked.warnings],
        [key for each in (later, *later.pools.values()) for key in _key(each.terms(day))],
    )


def _key(terms: OrderTerms) -> list[object]:
    return [*terms.key, *[repr(terms.limits)] * bool(terms.limits)]


def _beyond_limits(is_beyond: Bools, terms: OrderTerms) -> list[Finding]:
    message = (
        f"At {terms.day.spans(is_beyond)}, the day-ahead price lies beyond bidding.max_buy_price "
        "or min_sell_price. The correction keeps to that limit, so it may trade nothing there."
    )
    return [Finding("limits", message)] * bool(is_beyond.any())


def _mornings_bid(run: IntradayRun, bought: Bought) -> Manifest | None:
    """The manifest of the bid that was named, or else of the one that counts."""
    morning = Manifest.load(bought.folder) if bought.folder else None
    if not bought.folder and (version := which_counts(run.keeper.read(BID, run.day.date)).version):
        morning = Manifest.model_validate(version.data)
    is_own = morning and (morning.portfolio, morning.day) == (run.config.name, run.day.date)
    return morning if is_own else None


def _sum_of_pools(
    run: IntradayRun, service: BidService, morning: Manifest | None, prices: Floats
) -> Expectation:
    """The sum of the pools' expectations. One that fails keeps what the morning bought for it."""
    day, later, summaries = run.day.date, service.at_intraday_gate, morning.pools if morning else {}
    parts = parts_of(service.store, morning.run_id) if morning else {}
    files = check_desk_files(later.archive, last_changes(run.config, service.store), day)
    findings, answers = [*check_stated(later.view(day), NEWS_DAYS), *files], {}
    for name, pool in service.pools.items():
        try:
            answer = ask_models(pool, day, prices, summaries.get(name), named(run.progress, name))
            wanted_kw = LimitPrices.of(pool.config.bidding).allowed(answer.wanted_kw, prices)
            answers[name] = replace(answer, wanted_kw=wanted_kw)
        except Exception as error:  # the other pools can still be corrected
            answers[name] = _as_bought(name, error, summaries.get(name), parts.get(name), prices)
        findings += [replace(f, message=f"{name}: {f.message}") for f in answers[name].findings]
    for name in summaries.keys() - service.pools.keys():
        message = f"The pool {name} is no longer listed, so what was bought for it is sold."
        findings.append(Finding("pool_removed", message))
    fits = {f"{n}/{model}": fit for n, each in answers.items() for model, fit in each.fits.items()}
    if not fits:
        causes = (each.message for each in findings if each.is_fallback)
        raise BidderError(" ".join([NO_CORRECTION, *causes]))
    terms = later.terms(day)
    load_kw = terms.expected(np.sum([each.load_kw for each in answers.values()], axis=0))
    wanted_kw = terms.to_buy(np.sum([each.wanted_kw for each in answers.values()], axis=0))
    return Expectation({POOLS: 1.0}, fits, load_kw, wanted_kw, findings)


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


def _far_from_expected(bought_mw: Floats, wanted_mw: Floats, lot_mw: float) -> str | None:
    """A warning if the purchase is far from the load. A wrong unit would be corrected away."""
    bought, expected = np.abs(bought_mw).mean(), np.abs(wanted_mw).mean()
    if max(bought, expected) <= UNUSUAL_RATIO * min(bought, expected) + lot_mw:
        return None
    return (
        f"What was bought averages {bought:.4g} MW, far from the expected {expected:.4g} MW. "
        "Check the awarded volumes and the prices, and their units, before you submit anything."
    )
