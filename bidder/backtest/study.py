"""Replay a run of days for several models, and gather the result."""

from datetime import date, timedelta
from math import inf

import pandas as pd

from bidder.backtest.replay import Replayed, Replayer
from bidder.backtest.results import BlockDays, Results
from bidder.backtest.selection import Choice, choose, contenders, evidence, prices_of
from bidder.bidding.fallback import LAST_RESORT
from bidder.bidding.strategy import Strategy, kinds_in_words, strategy
from bidder.bidding.terms import all_contracted_kw
from bidder.bidding.weights import BLEND, Weights
from bidder.config.bidding import CurveKind
from bidder.config.models import AUTO
from bidder.core.errors import InputError, NotEnoughHistory
from bidder.core.findings import by_pool
from bidder.core.limits import require_span
from bidder.data.archive import Archive
from bidder.data.history import IMBALANCE_PRICE, LOAD, PRICE

Days = dict[date, pd.DataFrame]


def study(
    replayer: Replayer, first: date, last: date, models: list[str], curve: CurveKind | None
) -> Results:
    """Backtest `models`, which may include `auto`, against the newest meter data."""
    days, left_out = settled_days(replayer, first, last)
    named = {name: strategy(name, curve) for name in models if name != AUTO}
    compared = contenders(replayer.service.config, curve) if AUTO in models else []
    # Everything that auto may look at goes in one batch, which keeps all workers busy.
    earlier = prices_of(evidence(replayer, min(days))) if len(compared) > 1 else {}
    lead_in = min(earlier, default=first)
    if lead_in < first:
        replayer.replay(compared, prices_of(settled_days(replayer, lead_in, last)[0]))
    replayed = replayer.replay(dict.fromkeys([*named.values(), *compared]), prices_of(days))

    choices = {day: choose(replayer, day, curve) for day in days} if compared else {}
    outcomes = {name: replayed[each] for name, each in named.items()}
    parts = {day: {each.model: replayed[each][day] for each in compared} for day in choices}
    prices = prices_of(days)
    outcomes[AUTO] = replayer.blend(
        {day: (parts[day], choice.weights, prices[day]) for day, choice in choices.items()}
    )
    for name in named:
        errors = [one.error for one in outcomes[name].values() if one.error]
        if len(errors) == len(days):
            raise type(errors[-1])(f"{name} could not bid on any day. {errors[-1]}")
    kinds = kinds_in_words(each.curve for c in choices.values() for each in c.strategies)
    curves = {name: named[name].curve if name in named else kinds for name in models}
    results = gathered(replayer, days, {name: outcomes[name] for name in models}, curves)
    results.left_out.update(left_out)
    results.choices.update({day: (*c.strategies[0], c.reason) for day, c in choices.items()})
    results.weights.update({day: choice.weights for day, choice in choices.items()})
    results.notes.extend(_choice_notes(choices))
    if plain := [name for name, each in named.items() if curve and each.curve != curve]:
        results.notes.append(f"Without utilities, these bid response curves: {', '.join(plain)}.")
    results.notes.extend(suspect_notes(replayer.service.archive, first, last))
    if ignored := replayer.service.archive.arrived_after_gate(first, last):
        results.notes.append(
            f"{ignored} readings came or changed after the first day's gate closure. Bids use "
            "what was known at each gate, and are scored against the newest values. If they were "
            "right all along, run `bidder ingest --restate`."
        )
    return results


def suspect_notes(archive: Archive, first: date, last: date) -> list[str]:
    notes = []
    if archive.pools:
        return by_pool(
            {pool.config.name: suspect_notes(pool, first, last) for pool in archive.pools}
        )
    for check, found in archive.suspect_load(first, last).groupby("check"):
        since = found.index[0].tz_convert(archive.config.market.timezone)
        notes.append(
            f"{len(found)} meter readings from {since:%Y-%m-%d %H:%M} on fail the {check} check. "
            "Unless they conflict or lack meters, they are settled as read, and may distort scores."
        )
    return notes


def stated_notes(archive: Archive, days: list[date]) -> list[str]:
    """Say what a replay of these days takes on trust, of all that the desk has stated."""
    notes, config = [], archive.config
    rows = archive.adjustments.during(archive.day(min(days)), archive.day(max(days)))
    if untimed := sum(row.known_at is None for row in archive.adjustments.rows):
        notes.append(
            f"Adjustments without a known_at count as always known: {untimed} in all, and "
            f"{sum(row.known_at is None for row in rows)} on these days. That flatters the replay "
            "if any was written after its gate."
        )
    stated = {s.name for day in days for s in archive.taken_as_known(day) if s.is_stated}
    if names := [f"sources.{name}" for name in sorted(stated & config.sources.configured().keys())]:
        notes.append(
            "Nothing shows when these became known, and they count as known at each gate: "
            f"{', '.join(names)}."
        )
    if config.sources.contracted:
        notes.append("Contracted power counts as bought, and is valued at the day-ahead price.")
    if config.sources.metered_size:
        notes.append(
            "Readings that cover a part of the pool are scaled up to all of it for the scores."
        )
    return notes


def _choice_notes(choices: dict[date, Choice]) -> list[str]:
    """Each of auto's warnings once, in the words of the last day that had it."""
    found: dict[str, dict[date, str]] = {}
    for day, choice in choices.items():
        for finding in choice.findings:
            found.setdefault(finding.check, {})[day] = finding.message
    return [
        f"On {len(by_day)} of {len(choices)} days, last on {max(by_day)}, {by_day[max(by_day)]}"
        for by_day in found.values()
    ]


def track_record(
    replayer: Replayer,
    day: date,
    strategies: list[Strategy],
    weights: Weights,
    until: float = inf,
) -> Results | None:
    """How these strategies did on the recent days that were settled at `day`'s gate closure.

    If `weights` name several of them, their blend comes first.
    """
    if not (days := evidence(replayer, day)):
        return None
    by_model: dict[str, Strategy] = {}
    for each in strategies:
        by_model.setdefault(each.model, each)
    replayed = replayer.replay(by_model.values(), prices_of(days), until)
    outcomes = {name: replayed[each] for name, each in by_model.items()}
    curves: dict[str, str] = {name: each.curve for name, each in by_model.items()}
    if len(weights) > 1:
        parts = {past: {name: outcomes[name][past] for name in weights} for past in days}
        prices = prices_of(days)
        blend = replayer.blend({d: (parts[d], weights, prices[d]) for d in days}, until)
        kinds = kinds_in_words(curves[name] for name in weights)
        outcomes, curves = {BLEND: blend} | outcomes, {BLEND: kinds} | curves
    return gathered(replayer, days, outcomes, curves)


def settled_days(replayer: Replayer, first: date, last: date) -> tuple[Days, dict[date, str]]:
    days, left_out = {}, {}
    for day in (first + timedelta(days=n) for n in range((last - first).days + 1)):
        frame = replayer.service.archive.settled(day)
        if frame[LOAD].isna().all():
            left_out[day] = "No meter data."
        elif frame[PRICE].isna().any():
            left_out[day] = "Day-ahead prices are missing."
        elif refusal := replayer.refusal(day):
            left_out[day] = refusal
        else:
            days[day] = frame
    if not days:
        raise NotEnoughHistory(
            f"No day from {first} to {last} can be replayed. {last}: {left_out[last]} "
            "Choose other days with --from and --to."
        )
    return days, left_out


def gathered(
    replayer: Replayer,
    days: Days,
    outcomes: dict[str, dict[date, Replayed]],
    curves: dict[str, str],
) -> Results:
    """The results of these replays, by model and day."""
    service, archive = replayer.service, replayer.service.archive
    contracted_kw = {day: all_contracted_kw(archive, day, service.hindsight) for day in days}
    reference_kw = {day: archive.reference_kw(day) for day in days}
    parts = [
        pd.DataFrame(
            {
                "start": days[day].index,
                "day": day,
                "model": model,
                "observed_kw": days[day][LOAD].to_numpy(),
                "forecast_kw": one.forecast_kw,
                "cleared_kw": one.cleared_kw,
                "fixed_kw": one.fixed_kw,
                "price": days[day][PRICE].to_numpy(),
                "imbalance_price": days[day][IMBALANCE_PRICE].to_numpy(),
                "contracted_kw": contracted_kw[day],
                "reference_kw": reference_kw[day],
            }
        )
        for model, by_day in outcomes.items()
        for day, one in by_day.items()
    ]
    return Results(
        service.config.name,
        service.config.market,
        service.config.settlement,
        pd.concat(parts, ignore_index=True),
        curves,
        fallbacks=[
            (day, model, reason)
            for model, by_day in outcomes.items()
            for day, one in by_day.items()
            if (reason := _fallback(replayer.substitutes[day], one))
        ],
        notes=[*_fitting_notes(replayer, min(days)), *stated_notes(archive, list(days))],
        replays=outcomes,
        hindsight=service.hindsight,
        hindsight_weather=any(map(service.archive.weather_is_hindsight, days)),
        blocks={m: _block_days(by_day) for m, by_day in outcomes.items() if curves[m] == "blocks"},
    )


def _block_days(by_day: dict[date, Replayed]) -> BlockDays:
    outcomes = [one.block_cleared for one in by_day.values()]
    return BlockDays(outcomes.count(True), outcomes.count(False), outcomes.count(None))


def _fallback(substitutes: str, one: Replayed) -> str:
    failure = f"{LAST_RESORT} bid in its place. {one.error}" if one.error else one.left_out
    return f"{substitutes} {failure}".strip()


def _fitting_notes(replayer: Replayer, first: date) -> list[str]:
    if not replayer.fit_until:
        return [f"Models were refitted every {replayer.service.config.backtest.refit_days} days."]
    notes = [f"Models were fitted once, on the window that ends with {replayer.fit_until}."]
    if (known := replayer.fit_day(first)) > first:
        notes.append(f"That window holds load that no bid before {known} could have known.")
    return notes


def check_span(first: date, last: date, fit_until: date | None) -> None:
    require_span(first, last)
    if fit_until and fit_until >= first:
        raise InputError(
            f"--fit-until {fit_until} must be before --from {first}, or models would be scored "
            "on days that they have learned from."
        )
