"""The stage that asks the morning's models what the pool will draw at the published prices."""

import numpy as np

from bidder.backtest.selection import last_choice
from bidder.bidding.correction import trade_mw
from bidder.bidding.fallback import LAST_RESORT, last_resort_fit
from bidder.bidding.fits import Fit, why_unusable
from bidder.bidding.guards import UNUSUAL_RATIO, check_correction, recent_flows
from bidder.bidding.manifest import FitSummary, Manifest
from bidder.bidding.pins import find_fit, read_pin
from bidder.bidding.service import BidService
from bidder.bidding.weights import Weights, in_words, normalised, weighted_mean
from bidder.config.models import AUTO
from bidder.core.arrays import Floats
from bidder.core.errors import BidderError, InputError
from bidder.core.findings import Finding
from bidder.core.logs import explain
from bidder.core.workers import Job, Workers
from bidder.data.history_checks import check_history
from bidder.data.ingest import load_archive
from bidder.market.volumes import Volumes
from bidder.orders.award_checks import require_same_sign
from bidder.orders.awards import Bought
from bidder.orders.kinds import BID
from bidder.orders.record import which_counts
from bidder.pipeline.intraday.state import AuctionResult, IntradayRun, Trade


def expect_load(run: IntradayRun, result: AuctionResult) -> Trade:
    """Ask each model for the load, and work out the trade. Raises if none answers."""
    config, day, bought = run.config, run.day.date, result.bought
    service = BidService(config, load_archive(config, run.keeper.store, day))
    history = service.at_intraday_gate.view(day)
    weights, summaries, found = _mornings_models(run, bought)
    findings = [*check_history(history), *found]
    fallbacks = [each.message for each in findings if each.is_fallback]
    run.progress(f"Asking {', '.join(weights)} about the published prices")
    fits, expected_kw, wanted_kw, errors = {}, {}, {}, []
    for name in weights:
        try:
            fit, why_new = _fit(run, service, name, summaries.get(name))
            fallbacks += filter(None, [why_new])
            expected_kw[name], wanted_kw[name] = service.load_at(fit, day, result.prices)
            fits[name] = fit.id
        except Exception as error:  # the other models can do without this one
            errors.append(error)
            fallbacks.append(f"{name} gave no load, and is left out. {explain(error)}")
    if not fits:
        kind = InputError if all(isinstance(e, InputError) for e in errors) else BidderError
        raise kind(f"No correction was made, so the position stands. {' '.join(fallbacks)}")
    weights = normalised({name: weights[name] for name in fits})
    load_kw = weighted_mean(expected_kw, weights)
    if bought.unconfirmed:
        require_same_sign(bought.power_kw, load_kw, bought.origin)

    # The wanted volume is the expected load, with what unequal imbalance costs add to it.
    bought_mw, wanted_mw = bought.power_kw / 1000, weighted_mean(wanted_kw, weights) / 1000
    volumes_mw = trade_mw(bought_mw, wanted_mw, config.market)
    volumes = Volumes.fixed(run.day, volumes_mw, result.prices)
    checked = check_correction(volumes, bought_mw, recent_flows(history, config), config)
    size = _far_from_expected(bought_mw, wanted_mw, config.market.lot_mw) or checked.unusual_size
    warnings = [*(each.message for each in findings if not each.is_fallback), *checked.warnings]
    return Trade(weights, fits, load_kw, volumes_mw, size, checked.reasons, fallbacks, warnings)


def _mornings_models(
    run: IntradayRun, bought: Bought
) -> tuple[Weights, dict[str, FitSummary], list[Finding]]:
    """The weights and the fits that made the morning's bid, or else those that would have."""
    config, day, store = run.config, run.day.date, run.keeper.store
    morning = Manifest.load(bought.folder) if bought.folder else None
    if not bought.folder and (version := which_counts(run.keeper.read(BID, day)).version):
        morning = Manifest.model_validate(version.data)
    if morning and (morning.portfolio, morning.day) == (config.name, day):
        text = f"The morning's bid was a fallback. {morning.fallback}"
        found = [Finding("morning", text, is_fallback=True)] * (morning.rung != "todays_fit")
        return morning.shares, {morning.model: morning.fit} | morning.other_fits, found
    pin = read_pin(store)
    model = pin.model if pin else config.model
    weights = last_choice(config, store, day, None).weights if model == AUTO else {model: 1.0}
    text = f"No run.json names the morning's model, so {in_words(weights)} is asked."
    fit = pin.fit if pin and pin.fit and pin.fit.day <= day else None
    fits = {model: FitSummary(id=fit.id, day=fit.day, facts={})} if fit else {}
    return weights, fits, [Finding("morning", text)]


def _fit(
    run: IntradayRun, service: BidService, name: str, morning: FitSummary | None
) -> tuple[Fit, str | None]:
    """The morning's very fit, or else one that is made as of the morning's gate, and why."""
    day, reason = run.day.date, "it is not in the store"
    if morning and (fit := find_fit(service.store, name, morning.day, morning.id)):
        if not (stale := why_unusable(fit, service.archive, day)):
            return fit, None
        reason = stale
    if name == LAST_RESORT:  # whose fit the fallback chain does not store
        return last_resort_fit(service, day), None
    with Workers(service, run.config.schedule.fit_time_limit_s) as workers:
        new: Fit = workers.call(Job(BidService.fit, (name, day)))
    if morning and new.id != morning.id:
        return new, f"{name} was fitted anew. The morning's fit cannot serve: {reason}."
    return new, None


def _far_from_expected(bought_mw: Floats, wanted_mw: Floats, lot_mw: float) -> str | None:
    """A warning if the purchase is far from the load. A wrong unit would be corrected away."""
    bought, expected = np.abs(bought_mw).mean(), np.abs(wanted_mw).mean()
    if max(bought, expected) <= UNUSUAL_RATIO * min(bought, expected) + lot_mw:
        return None
    return (
        f"What was bought averages {bought:.4g} MW, far from the expected {expected:.4g} MW. "
        "Check the awarded volumes and the prices, and their units, before you submit anything."
    )
