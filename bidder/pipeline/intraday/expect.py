"""The stage that finds the load at the published prices, and the trade that meets it."""

from dataclasses import replace

import numpy as np

from bidder.bidding.correction import trade_mw
from bidder.bidding.guards import UNUSUAL_RATIO, check_correction
from bidder.bidding.manifest import Manifest
from bidder.bidding.recent_week import recent_week
from bidder.bidding.service import BidService
from bidder.bidding.terms import OrderTerms, all_contracted_kw
from bidder.core.arrays import Bools, Floats
from bidder.core.findings import Finding
from bidder.data.ingest import load_archive
from bidder.market.volumes import Volumes
from bidder.orders.award_checks import require_same_sign
from bidder.orders.awards import Bought
from bidder.orders.kinds import BID
from bidder.orders.record import which_counts
from bidder.pipeline.intraday.models import ask_models
from bidder.pipeline.intraday.pools import sum_of_pools
from bidder.pipeline.intraday.state import AuctionResult, IntradayRun, Trade


def expect_load(run: IntradayRun, result: AuctionResult) -> Trade:
    """Ask each model for the load, and work out the trade. Raises if none answers."""
    config, day, bought, prices = run.config, run.day.date, result.bought, result.prices
    archive, morning = load_archive(config, run.keeper.store, day), _mornings_bid(run, bought)
    # A pool that was listed after the bid may have bought for itself.
    names = (list(morning.pools) or [config.name]) if morning else None
    service = BidService(config, archive.with_only(names))
    later = service.at_intraday_gate
    if config.pools:
        expected = sum_of_pools(service, day, result, morning, run.progress)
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
        "; ".join(filter(None, [checked.reasons, *expected.breaches])),
        [each.message for each in findings if each.is_fallback],
        [*(each.message for each in findings if not each.is_fallback), *checked.warnings],
        [key for each in (later, *later.pools.values()) for key in _key(each.terms(day))],
    )


def _key(terms: OrderTerms) -> list[object]:
    return [*terms.key, *[repr(terms.limits)] * bool(terms.limits)]


def _beyond_limits(is_beyond: Bools, terms: OrderTerms) -> list[Finding]:
    message = (
        f"At {terms.day.spans(is_beyond)}, the day-ahead price lies beyond bidding.max_buy_price "
        "or min_sell_price. The correction keeps to that limit, so it may trade nothing there. "
        "To trade there, change the limit, and run again."
    )
    return [Finding("limits", message)] * bool(is_beyond.any())


def _mornings_bid(run: IntradayRun, bought: Bought) -> Manifest | None:
    """The manifest of the bid that was named, or else of the one that counts."""
    morning = Manifest.load(bought.folder) if bought.folder else None
    if not bought.folder and (version := which_counts(run.keeper.read(BID, run.day.date)).version):
        morning = Manifest.model_validate(version.data)
    is_own = morning and (morning.portfolio, morning.day) == (run.config.name, run.day.date)
    return morning if is_own else None


def _far_from_expected(bought_mw: Floats, wanted_mw: Floats, lot_mw: float) -> str | None:
    """A warning if the purchase is far from the load. A wrong unit would be corrected away."""
    bought, expected = np.abs(bought_mw).mean(), np.abs(wanted_mw).mean()
    if max(bought, expected) <= UNUSUAL_RATIO * min(bought, expected) + lot_mw:
        return None
    return (
        f"What was bought averages {bought:.4g} MW, far from the expected {expected:.4g} MW. "
        "Check the awarded volumes and the prices, and their units, before you submit anything."
    )
