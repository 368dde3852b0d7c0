"""The stage that asks the morning's models what the pool will draw at the published prices."""

import numpy as np

from bidder.backtest.selection import last_choice
from bidder.bidding.correction import trade_mw
from bidder.bidding.fallback import LAST_RESORT, last_resort_fit
from bidder.bidding.fits import Fit, why_unusable
from bidder.bidding.guards import UNUSUAL_RATIO, check_correction, recent_flows
from bidder.bidding.manifest import FitSummary, load_manifest
from bidder.bidding.pins import find_fit, read_pin
from bidder.bidding.service import BidService
from bidder.bidding.weights import Weights, in_words, normalised, weighted_mean
from bidder.config.portfolio import AUTO
from bidder.core.errors import BidderError, InputError
from bidder.core.logs import explain
from bidder.core.workers import Job, Workers
from bidder.data.history_checks import check_history
from bidder.data.ingest import load_archive
from bidder.market.volumes import Volumes
from bidder.operations.awards import require_same_sign
from bidder.operations.record import folder_of_record
from bidder.pipeline.intraday.read import remember_purchase
from bidder.pipeline.intraday.state import IntradayRun


def expect_load(run: IntradayRun) -> None:
    day = run.day.date
    service = BidService(run.config, load_archive(run.config, run.store, day))
    history = service.at_intraday_gate.view(day)
    for finding in check_history(history):
        (run.fallbacks if finding.is_fallback else run.warnings).append(finding.message)
    weights, summaries = _mornings_models(run)
    run.progress(f"Asking {', '.join(weights)} about the published prices")
    run.fits, expected_kw, wanted_kw, errors = {}, {}, {}, []
    for name in weights:
        try:
            fit = _fit(run, service, name, summaries.get(name))
            expected_kw[name], wanted_kw[name] = service.load_at(fit, day, run.prices)
            run.fits[name] = fit.id
        except Exception as error:
            errors.append(error)
            run.fallbacks.append(f"{name} gave no load, and is left out. {explain(error)}")
    if not run.fits:
        kind = InputError if all(isinstance(e, InputError) for e in errors) else BidderError
        raise kind(f"No correction was made, so the position stands. {' '.join(run.fallbacks)}")
    run.weights = normalised({name: weights[name] for name in run.fits})
    run.expected_kw = weighted_mean(expected_kw, run.weights)
    run.wanted_kw = weighted_mean(wanted_kw, run.weights)

    if run.bought.unconfirmed:
        require_same_sign(run.bought.power_kw, run.expected_kw, run.bought.origin)
        remember_purchase(run)
    bought_mw = run.bought.power_kw / 1000
    run.trade_mw = trade_mw(bought_mw, run.wanted_kw / 1000, run.config.market)
    trade = Volumes.fixed(run.day, run.trade_mw, run.prices)
    checked = check_correction(trade, bought_mw, recent_flows(history, run.config), run.config)
    run.unusual_size = _far_from_expected(run) or checked.unusual_size
    run.warnings += checked.warnings
    run.breaches = checked.reasons


def _mornings_models(run: IntradayRun) -> tuple[Weights, dict[str, FitSummary]]:
    config, day = run.config, run.day.date
    morning = load_manifest(run.bid or folder_of_record(run.store, config.name, day))
    if morning and (morning.portfolio, morning.day) == (config.name, day):
        if morning.rung != "todays_fit":
            run.fallbacks.append(f"The morning's bid was a fallback. {morning.fallback}")
        return morning.shares, {morning.model: morning.fit} | morning.other_fits
    pin = read_pin(run.store)
    model = pin.model if pin else config.model
    weights = last_choice(config, run.store, day, None).weights if model == AUTO else {model: 1.0}
    run.warnings.append(f"No run.json names the morning's model, so {in_words(weights)} is asked.")
    if pin and pin.fit and pin.fit.day <= day:
        return weights, {model: FitSummary(id=pin.fit.id, day=pin.fit.day, facts={})}
    return weights, {}


def _fit(run: IntradayRun, service: BidService, name: str, morning: FitSummary | None) -> Fit:
    """The morning's very fit, or else one that is made as of the morning's gate."""
    day, reason = run.day.date, "it is not in the store"
    if morning and (fit := find_fit(service.store, name, morning.day, morning.id)):
        if not (stale := why_unusable(fit, service.archive, day)):
            return fit
        reason = stale
    if name == LAST_RESORT:  # whose fit the fallback chain does not store
        return last_resort_fit(service, day)
    with Workers(service, run.config.schedule.fit_time_limit_s) as workers:
        new: Fit = workers.call(Job(BidService.fit, (name, day)))
    if morning and new.id != morning.id:
        run.fallbacks.append(f"{name} was fitted anew. The morning's fit cannot serve: {reason}.")
    return new


def _far_from_expected(run: IntradayRun) -> str | None:
    """Awards in the wrong unit would be corrected away, and the position would look right."""
    bought_mw, expected_mw = (
        np.abs(kw).mean() / 1000 for kw in (run.bought.power_kw, run.wanted_kw)
    )
    least_mw, most_mw = sorted([bought_mw, expected_mw])
    if most_mw <= UNUSUAL_RATIO * least_mw + run.config.market.lot_mw:
        return None
    return (
        f"What was bought averages {bought_mw:.4g} MW, far from the expected {expected_mw:.4g} MW. "
        "Check the awarded volumes and the prices, and their units, before you submit anything."
    )
