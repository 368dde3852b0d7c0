"""`auto`: weigh the candidates by how they did on the days that were settled at the gate."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from datetime import date, timedelta
from math import inf

import numpy as np
import pandas as pd

from bidder.backtest.older_days import DayOutcome, recall, record_key, remember
from bidder.backtest.replay import Replayed, Replayer
from bidder.backtest.stacking import Evidence, stack
from bidder.bidding.fallback import LAST_RESORT
from bidder.bidding.strategy import Strategy, candidates, strategy
from bidder.bidding.weights import Weights, in_words, normalised
from bidder.config import Portfolio
from bidder.config.bidding import CurveKind
from bidder.core.arrays import Floats
from bidder.core.errors import BidderError, InputError
from bidder.core.findings import Finding
from bidder.data.history import LOAD, PRICE
from bidder.data.store import Store
from bidder.models.registry import MODELS, lacking_source, why_unavailable

MIN_EVIDENCE_DAYS = 7


@dataclass(frozen=True)
class Choice:
    weights: Weights
    curve: CurveKind | None  # as it was asked for. With None, each model bids its default
    reason: str
    by: str = "auto"  # or "pin", or "user"
    findings: tuple[Finding, ...] = ()  # what kept the comparison from being the configured one
    # The days from before the window that were weighed too, under their `record_key`.
    older_days: dict[str, list[str]] = field(default_factory=dict)

    @property
    def strategies(self) -> list[Strategy]:
        """Each model with its kind of curve, heaviest first."""
        return [strategy(name, self.curve) for name in self.weights]


def contenders(config: Portfolio, curve: CurveKind | None) -> list[Strategy]:
    """What `auto` weighs, the first candidate first. If a curve is asked for, all must have it."""
    every = [strategy(name, curve) for name in candidates(config)]
    if not (possible := [each for each in every if curve in (None, each.curve)]):
        raise InputError(
            "No model in auto.candidates has a utility curve. Add mixture, ramp or homothetic."
        )
    return possible


def evidence(replayer: Replayer, day: date) -> dict[date, pd.DataFrame]:
    """The recent days that were settled at `day`'s gate closure, as they stood then.

    Each day's bid was for the pool of that day, so its load is as metered, and not rescaled.
    """
    history = replayer.service.view(day)
    window = range(replayer.service.config.auto.window_days)
    days = sorted(history.last_metered_day.shift(-back) for back in window)
    metered_kw = replayer.service.archive.metered_load(history, days[0])
    recent = history.frame.loc[days[0].start :].assign(**{LOAD: metered_kw})
    settled = {}
    for past in days:
        frame = recent.loc[past.start : past.end - past.period]
        in_sample = replayer.fit_until and past.date <= replayer.fit_until
        whole = frame[LOAD].notna().mean() >= 0.5 and frame[PRICE].notna().all()
        if whole and not in_sample and not replayer.refusal(past.date):
            settled[past.date] = frame
    return settled


def prices_of(days: dict[date, pd.DataFrame]) -> dict[date, Floats]:
    return {day: frame[PRICE].to_numpy() for day, frame in days.items()}


def choose(
    replayer: Replayer, day: date, curve: CurveKind | None, until: float = inf, keep: bool = True
) -> Choice:
    """What `auto` bids with. It raises if it is not done by `until`, on `time.monotonic`.

    With `keep`, later choices can draw on the days that this one has replayed.
    """
    config = replayer.service.config
    strategies = contenders(config, curve)
    findings = _skipped(config, strategies)
    first = strategies[0]
    alone = {first.model: 1.0}
    if len(strategies) == 1:
        return Choice(alone, curve, f"{first} is the only candidate.", findings=findings)
    days = evidence(replayer, day)
    if len(days) < MIN_EVIDENCE_DAYS:
        reason = (
            f"Only {len(days)} recent days can be scored, and a choice needs {MIN_EVIDENCE_DAYS}. "
            f"The first candidate, {first}, bids until then."
        )
        return Choice(alone, curve, reason, findings=findings)
    replayed, scored = replayer.replay(strategies, prices_of(days), until), {}
    for each in strategies:
        if failure := _failure(replayed[each]):
            if each != first:  # it would be judged by the last resort's bids, not its own
                message = f"auto dropped the challenger {each}. {failure}"
                findings += (Finding(f"dropped {each}", message),)
                continue
            message = f"auto judged {each} on fallback bids from {LAST_RESORT}. {failure}"
            findings += (Finding(f"judged {each}", message),)
        scored[each] = replayed[each]
    if len(scored) == 1:
        reason = f"No challenger could be scored, so the first candidate, {first}, bids."
        return Choice(alone, curve, reason, findings=findings)
    if keep:
        with suppress(BidderError):  # a store that cannot be written must not cost the blend
            remember(replayer, scored, days)
    (older_kw, older), key = recall(replayer, scored, day, min(days)), record_key(replayer, scored)
    # A rerun keeps to its first run's days, whatever was stored since.
    if (used := first_runs_days(replayer.service.store, day).get(key)) is not None:
        older_kw = {past: kw for past, kw in older_kw.items() if str(past) in used}
    recent_kw = {past: frame[LOAD].to_numpy() for past, frame in days.items()}
    outcomes = {each: older[each] | scored[each] for each in scored}
    found, names = _shortfalls(older_kw | recent_kw, outcomes, config), [e.model for e in scored]
    built = next((n for n, name in enumerate(names) if MODELS[name].builds_on == first.model), None)
    # Each block is accepted whole or not at all, so two groups of them have no mean.
    shares = stack(found, config.auto.margin, first.curve != "blocks", built)
    weights = normalised(dict(zip(names, shares.tolist(), strict=True)))
    reason = _reason(_shortfalls(recent_kw, scored, config), names, shares, weights, config)
    if older_kw:
        count, figures = len(older_kw | recent_kw), _figures(found, names, found.fading)
        reason += (
            " The weights also draw on earlier days, which count less. "
            f"Over all {count} days, the figures were: {figures}."
        )
    older_days = {key: list(map(str, older_kw))}
    return Choice(weights, curve, reason, findings=findings, older_days=older_days)


def first_runs_days(store: Store, day: date) -> dict[str, list[str]]:
    """The `older_days` of the choices that earlier runs have made for this day."""
    return dict((store.get("choice", str(day)) or {}).get("older_days", {}))


def last_choice(config: Portfolio, store: Store, day: date, curve: CurveKind | None) -> Choice:
    """The newest stored choice, which `--only` uses because a comparison fits every candidate."""
    strategies, oldest = contenders(config, curve), day - timedelta(config.auto.window_days)
    for record in store.records("choice", until=day, limit=1):
        weights, models = dict(record.data["weights"]), {each.model for each in strategies}
        # Curves of either kind can be blended, and blocks cannot.
        alike = (record.data["curve"] == "blocks") == (curve == "blocks")
        if alike and weights.keys() <= models and record.day >= oldest:
            reason = f"--only compares nothing. auto chose {in_words(weights)} for {record.day}."
            return Choice(weights, curve, reason)
    reason = f"--only compares nothing, so the first candidate, {strategies[0]}, bids."
    return Choice({strategies[0].model: 1.0}, curve, reason)


def _shortfalls(
    days: Mapping[date, Floats],
    outcomes: Mapping[Strategy, Mapping[date, Replayed | DayOutcome]],
    config: Portfolio,
) -> Evidence:
    metered_kw = np.hstack(list(days.values()))
    known = np.isfinite(metered_kw)
    replayed = [[by_day[day] for day in days] for by_day in outcomes.values()]
    cleared_kw = np.array([np.hstack([one.cleared_kw for one in r]) for r in replayed])
    forecast_kw = np.array([np.hstack([one.forecast_kw for one in r]) for r in replayed])
    return Evidence(
        (metered_kw - cleared_kw)[:, known],
        (metered_kw - forecast_kw)[:, known],
        np.repeat([day.toordinal() for day in days], [len(kw) for kw in days.values()])[known],
        config.bidding.critical_quantile,
    )


def _reason(
    found: Evidence, names: list[str], shares: Floats, weights: Weights, config: Portfolio
) -> str:
    span, what = f"Over the last {len(set(found.day))} settled days", "imbalance"
    if (ratio := config.bidding.short_cost / config.bidding.long_cost) != 1:
        span += f", with a shortfall costing {ratio:.3g} times as much as a surplus"
        what = "cost-weighted imbalance"
    reason = f"{span}, the mean {what} was: {_figures(found, names)}."
    if len(weights) == 1:
        return f"{reason} {next(iter(weights))} bids alone."
    blend_kw = found.imbalance_kw(shares).mean()
    return f"{reason} The blend of {in_words(weights)} would have had {blend_kw:,.1f} kW."


def _figures(found: Evidence, names: list[str], importance: Floats | None = None) -> str:
    """Each model's own mean imbalance."""
    means_kw = (np.average(found.imbalance_kw(w), weights=importance) for w in np.eye(len(names)))
    return ", ".join(f"{name} {kw:,.1f} kW" for name, kw in zip(names, means_kw, strict=True))


def _skipped(config: Portfolio, strategies: list[Strategy]) -> tuple[Finding, ...]:
    """Warn of the candidates that the portfolio names and that cannot be compared."""
    if "candidates" not in config.auto.model_fields_set:
        return ()  # nobody asked for those of the defaults that don't suit this portfolio
    compared = {each.model for each in strategies}
    return tuple(
        Finding(f"skipped {name}", f"auto skipped the candidate {name}{_why_skipped(name, config)}")
        for name in dict.fromkeys(config.auto.candidates)
        if name not in compared
    )


def _why_skipped(name: str, config: Portfolio) -> str:
    if unavailable := why_unavailable(name, config):
        return f", so the others bid. {unavailable}"
    key = lacking_source(name, config)
    why = f"needs {key}" if key else "has no utility curve"
    return f", which {why}. Remove it from auto.candidates."


def _failure(replayed: dict[date, Replayed]) -> str | None:
    if not (failed := [day for day, one in replayed.items() if one.error]):
        return None
    return (
        f"It failed on {len(failed)} of {len(replayed)} recent days, last on {max(failed)}: "
        f"{replayed[max(failed)].error}"
    )
