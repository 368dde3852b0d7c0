"""Ask the models that made a pool's bid what it will draw at the published prices."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date

from bidder.backtest.selection import last_choice
from bidder.bidding.fallback import LAST_RESORT, last_resort_fit
from bidder.bidding.fits import Fit, why_unusable
from bidder.bidding.manifest import FitSummary, PoolSummary
from bidder.bidding.pins import find_fit, read_pin
from bidder.bidding.service import BidService
from bidder.bidding.weights import Weights, in_words, normalised, weighted_mean
from bidder.config.models import AUTO
from bidder.core.arrays import Floats
from bidder.core.errors import BidderError, InputError
from bidder.core.findings import Finding
from bidder.core.logs import Progress, explain
from bidder.core.workers import Job, Workers
from bidder.data.history_checks import check_history
from bidder.data.ingest import last_changes
from bidder.data.source_checks import check_desk_files

NO_CORRECTION = "No correction was made, so the position stands."


@dataclass(frozen=True, eq=False)
class Expectation:
    weights: Weights
    fits: dict[str, str]  # each model's fit's id
    load_kw: Floats
    # What the orders had best buy: the load less the contracts, with a margin for unequal costs.
    wanted_kw: Floats
    findings: list[Finding]
    breaches: Sequence[str] = ()  # of a portfolio: how it would break its pools' own guards


def ask_models(
    service: BidService, day: date, prices: Floats, morning: PoolSummary | None, progress: Progress
) -> Expectation:
    """One pool's expectation. Raises if none of its models answers."""
    later = service.at_intraday_gate
    weights, summaries, found = _mornings_models(service, day, morning)
    files = check_desk_files(later.archive, last_changes(service.config, service.store), day)
    findings = [*check_history(later.view(day)), *files, *found]
    progress(f"Asking {', '.join(weights)} about the published prices")
    fits, load_kw, wanted_kw, errors = {}, {}, {}, []
    for name in weights:
        try:
            fit, why_new = _fit(service, day, name, summaries.get(name))
            findings += [Finding("refit", text, True) for text in filter(None, [why_new])]
            load_kw[name], wanted_kw[name] = service.load_at(fit, day, prices)
            fits[name] = fit.id
        except Exception as error:  # the other models can do without this one
            errors.append(error)
            message = f"{name} gave no load, and is left out. {explain(error)}"
            findings.append(Finding("left_out", message, True))
    if not fits:
        kind = InputError if all(isinstance(e, InputError) for e in errors) else BidderError
        causes = " ".join(each.message for each in findings if each.is_fallback)
        raise kind(causes if service.config.part_of else f"{NO_CORRECTION} {causes}")
    weights = normalised({name: weights[name] for name in fits})
    mean_kw, mean_wanted_kw = weighted_mean(load_kw, weights), weighted_mean(wanted_kw, weights)
    return Expectation(weights, fits, mean_kw, mean_wanted_kw, findings)


def _mornings_models(
    service: BidService, day: date, morning: PoolSummary | None
) -> tuple[Weights, dict[str, FitSummary], list[Finding]]:
    """The weights and the fits that made the morning's bid, or else those that would have."""
    if morning and morning.fits:
        text = f"The morning's bid was a fallback. {morning.fallback}"
        found = [Finding("morning", text, is_fallback=True)] * (morning.rung != "todays_fit")
        return morning.weights, morning.fits, found
    config, pin = service.config, read_pin(service.store)
    model = pin.model if pin else config.model
    weights = (
        last_choice(config, service.store, day, None).weights if model == AUTO else {model: 1.0}
    )
    text = f"No run.json names the morning's model, so {in_words(weights)} is asked."
    fit = pin.fit if pin and pin.fit and pin.fit.day <= day else None
    fits = {model: FitSummary(id=fit.id, day=fit.day, facts={})} if fit else {}
    return weights, fits, [Finding("morning", text)]


def _fit(
    service: BidService, day: date, name: str, morning: FitSummary | None
) -> tuple[Fit, str | None]:
    """The morning's very fit, or else one that is made as of the morning's gate, and why."""
    reason = "it is not in the store"
    if morning and (fit := find_fit(service.store, name, morning.day, morning.id)):
        if not (stale := why_unusable(fit, service.archive, day)):
            return fit, None
        reason = stale
    if name == LAST_RESORT:  # whose fit the fallback chain does not store
        return last_resort_fit(service, day), None
    with Workers(service, service.config.schedule.fit_time_limit_s) as workers:
        new: Fit = workers.call(Job(BidService.fit, (name, day)))
    if morning and new.id != morning.id:
        return new, f"{name} was fitted anew. The morning's fit cannot serve: {reason}."
    return new, None
