"""`auto`: bid with the incumbent, unless a challenger has clearly had less imbalance."""

from dataclasses import dataclass, replace
from datetime import date
from math import inf

import numpy as np
import pandas as pd

from bidder.backtest.metrics import diebold_mariano
from bidder.backtest.replay import Replayed, Replayer
from bidder.bidding.fallback import LAST_RESORT
from bidder.bidding.strategy import Strategy, candidates, strategy
from bidder.config import Portfolio
from bidder.config.bidding import Bidding, CurveKind
from bidder.core.arrays import Floats
from bidder.core.errors import InputError
from bidder.data.history import LOAD, PRICE

MIN_EVIDENCE_DAYS = 7
SIGNIFICANCE = 0.05  # one-sided, and shared among the challengers: one in many is always lucky


@dataclass(frozen=True)
class Choice:
    strategy: Strategy
    reason: str
    by: str = "auto"  # or "pin", or "user"
    warnings: tuple[str, ...] = ()  # what kept the comparison from being the configured one


def contenders(config: Portfolio, curve: CurveKind | None) -> list[Strategy]:
    """What `auto` chooses among, the incumbent first."""
    curves: list[CurveKind] = [curve] if curve else ["response", "utility"]
    possible = [
        Strategy(name, kind)
        for name in candidates(config)
        for kind in curves
        if strategy(name, kind).curve == kind
    ]
    if not possible:
        raise InputError("No model in auto.candidates has a utility curve. Add ramp or homothetic.")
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


def choose(replayer: Replayer, day: date, curve: CurveKind | None, until: float = inf) -> Choice:
    """What `auto` bids with. It raises if it is not done by `until`, on `time.monotonic`."""
    config = replayer.service.config
    strategies = contenders(config, curve)
    warnings = _skipped(config, strategies)
    if len(strategies) == 1:
        return Choice(strategies[0], f"{strategies[0]} is the only candidate.", warnings=warnings)
    days = evidence(replayer, day)
    if len(days) < MIN_EVIDENCE_DAYS:
        return Choice(
            strategies[0],
            f"Only {len(days)} recent days can be scored, and a choice needs {MIN_EVIDENCE_DAYS}. "
            f"The first candidate, {strategies[0]}, bids until then.",
            warnings=warnings,
        )
    replayed = replayer.replay(strategies, prices_of(days), until)
    losses_kw = {}
    for each in strategies:
        if failure := _failure(replayed[each]):
            if each != strategies[0]:  # it would be judged by the last resort's bids, not its own
                warnings += (f"auto dropped the challenger {each}. {failure}",)
                continue
            warnings += (f"auto judged {each} on fallback bids from {LAST_RESORT}. {failure}",)
        short_kw = [days[d][LOAD] - replayed[each][d].cleared_kw for d in days]
        losses_kw[each] = np.array([_loss_kw(kw, config.bidding) for kw in short_kw])
    if len(losses_kw) == 1:
        reason = f"No challenger could be scored, so the first candidate, {strategies[0]}, bids."
        return Choice(strategies[0], reason, warnings=warnings)
    cost_ratio = config.bidding.short_cost / config.bidding.long_cost
    return replace(decide(losses_kw, config.auto.margin, cost_ratio), warnings=warnings)


def _skipped(config: Portfolio, strategies: list[Strategy]) -> tuple[str, ...]:
    if "candidates" not in config.auto.model_fields_set:
        return ()  # nobody asked for those of the defaults that don't suit this portfolio
    fed, compared = candidates(config), {each.model for each in strategies}
    return tuple(
        f"auto skipped the candidate {name}, which "
        + ("has no utility curve." if name in fed else "needs sources.temperature.")
        for name in dict.fromkeys(config.auto.candidates)
        if name not in compared
    )


def _failure(replayed: dict[date, Replayed]) -> str | None:
    if not (failed := [day for day, one in replayed.items() if one.error]):
        return None
    return (
        f"It failed on {len(failed)} of {len(replayed)} recent days, last on {max(failed)}: "
        f"{replayed[max(failed)].error}"
    )


def _loss_kw(short_kw: "pd.Series[float]", costs: Bidding) -> float:
    """The mean imbalance, with each side weighted by its cost over the mean of the two costs."""
    mean_cost = (costs.short_cost + costs.long_cost) / 2
    weight = np.where(short_kw > 0, costs.short_cost, costs.long_cost) / mean_cost
    return float((short_kw.abs() * weight).mean())


def decide(losses_kw: dict[Strategy, Floats], margin: float, cost_ratio: float = 1) -> Choice:
    """Choose by each day's loss. The first strategy is the incumbent.

    `cost_ratio` is the weight that the losses give a shortfall, over that of a surplus.
    """
    incumbent, *_ = losses_kw
    mean_kw = {each: float(loss.mean()) for each, loss in losses_kw.items()}
    ranked = sorted(losses_kw, key=mean_kw.__getitem__)
    span = f"Over the last {len(losses_kw[incumbent])} settled days"
    imbalance = "imbalance"
    if cost_ratio != 1:
        span += f", with a shortfall costing {cost_ratio:.3g} times as much as a surplus"
        imbalance = "cost-weighted imbalance"

    def figures(each: Strategy) -> str:
        gain = 1 - mean_kw[each] / mean_kw[incumbent]
        return (
            f"{span}, {each} had a mean {imbalance} of {mean_kw[each]:,.1f} kW, "
            f"{gain:.0%} less than {incumbent} at {mean_kw[incumbent]:,.1f} kW"
        )

    for each in ranked:
        if mean_kw[each] < (1 - margin) * mean_kw[incumbent]:
            test = diebold_mariano(losses_kw[each], losses_kw[incumbent])
            if test and test.p_value / 2 < SIGNIFICANCE / (len(ranked) - 1):
                return Choice(each, f"{figures(each)}, which is unlikely to be luck.")
    if ranked[0] == incumbent:
        least = f"{mean_kw[incumbent]:,.1f} kW on average"
        return Choice(incumbent, f"{span}, {incumbent} had the least {imbalance}: {least}.")
    return Choice(
        incumbent,
        f"{figures(ranked[0])}. A change needs a steady lead of {margin:.0%}, "
        f"so {incumbent.model} stays.",
    )
