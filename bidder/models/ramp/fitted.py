"""An estimated complex bid, which answers for any later day."""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from bidder.core.arrays import Floats
from bidder.core.errors import InputError
from bidder.data.history import History
from bidder.features.predictors import NO_EFFECT, PredictorEffect
from bidder.models.base import Fact, Fitted
from bidder.models.ramp.bid import AffineLimits, AffineUtilities, Limits, best_loads, break_ties
from bidder.models.ramp.estimate import fit_limits, refine_utilities
from bidder.models.ramp.features import CLOCK_COLUMNS, Design, Encoder
from bidder.models.ramp.sample import RampSample, Scale
from bidder.models.training import predictor_facts
from bidder.models.utilities import ComplexBid, Utilities


@dataclass(frozen=True)
class FittedRamp(Fitted):
    variant: str
    encoder: Encoder
    load_scale: Scale
    price_scale: Scale
    floor_kw: float | None
    limits: AffineLimits
    marginal: AffineUtilities
    facts: list[Fact]
    effect: PredictorEffect = NO_EFFECT  # the bid is for the load less this

    def design(self, day: History) -> Design:
        if "temperature" in self.encoder.names:
            day.require_temperature("ramp")
        return self.encoder.design(self.effect.remove(day), self.variant)

    def bid(self, design: Design) -> tuple[Limits, Floats]:
        """One day's feasible limits and its utilities (T, B), in scaled units."""
        floor_kw = -np.inf if self.floor_kw is None else self.floor_kw
        floor = float(self.load_scale.apply(np.array(floor_kw)))
        return self.limits.at(design).repaired(floor), break_ties(self.marginal.at(design))

    def respond(self, day: History, prices: Floats) -> Floats:
        if prices.ndim != 2 or prices.shape[1] != day.day.n_periods:
            raise InputError(
                f"Price paths for {day.day} need {day.day.n_periods} periods each, "
                f"and their shape is {prices.shape}."
            )
        if not np.isfinite(prices).all():
            raise InputError(f"A price path for {day.day} has a missing or infinite price.")
        return self.effect.add(day, self.respond_to(self.design(day), prices))

    def respond_to(self, design: Design, prices: Floats) -> Floats:
        return self._kw(best_loads(*self.bid(design), self.price_scale.apply(prices)))

    def utilities(self, day: History, prices: Floats) -> Utilities:
        """The day's utilities. Scenarios differ only in what the ramp limits leave within reach."""
        limits, utility = self.bid(self.design(day))
        blocks = utility.shape[1]
        size_kw = (limits.upper - limits.lower) * self.load_scale.spread / blocks
        own = Utilities.in_every_scenario(
            len(prices),
            must_run_kw=self._kw(limits.lower),
            block_kw=np.repeat(size_kw[:, None], blocks, axis=1),
            value=self.price_scale.undo(utility),
        )
        loads = best_loads(limits, utility, self.price_scale.apply(prices))
        own = replace(own, reachable_kw=self._kw(limits.reachable(loads)))
        return own.of_total(partial(self.effect.add, day))

    def complex_bid(self, day: History) -> ComplexBid:
        """The limits on the whole load, with the predictors' effect. Ramps do not link days."""
        limits, spread_kw = self.bid(self.design(day))[0], self.load_scale.spread
        lower_kw, upper_kw = self.effect.add(day, self._kw(np.array([limits.lower, limits.upper])))
        rise_kw = np.diff(self.effect.kw(day))
        return ComplexBid(
            lower_kw,
            upper_kw,
            np.r_[np.inf, limits.pick_up[1:] * spread_kw + rise_kw],
            np.r_[np.inf, limits.drop_off[1:] * spread_kw - rise_kw],
        )

    def _kw(self, load: Floats) -> Floats:
        # Rounding to a milliwatt drops the solver's noise, which depends on the path before.
        return np.round(self.load_scale.undo(load), 6) + 0.0

    def describe(self) -> list[Fact]:
        return [*self.facts, *predictor_facts(self.effect)]


def estimate_bid(
    sample: RampSample, blocks: int, penalty: float, forgetting: float, ramps: bool = True
) -> FittedRamp:
    """The slides' two-step procedure. Without `ramps` the bid has bounds and utilities only."""
    weights = sample.weights(forgetting)
    limits, _ = fit_limits(sample, weights, penalty, ramps)
    if np.ptp(sample.price) == 0:  # one price is no evidence of a response
        limits = replace(limits, half_width=np.zeros_like(limits.half_width))
    return complete_bid(sample, weights, limits, blocks)


def complete_bid(
    sample: RampSample, weights: Floats, limits: AffineLimits, blocks: int
) -> FittedRamp:
    """The bid with these limits, and the utilities that step 2 finds for them."""
    marginal, _ = refine_utilities(sample, weights, limits.at(sample.design), blocks)
    return FittedRamp(
        variant=sample.variant,
        encoder=sample.encoder,
        load_scale=sample.load_scale,
        price_scale=sample.price_scale,
        floor_kw=sample.floor_kw,
        limits=limits,
        marginal=marginal,
        facts=_facts(sample, limits, marginal),
    )


def _facts(sample: RampSample, limits: AffineLimits, marginal: AffineUtilities) -> list[Fact]:
    by_period, days = limits.at(sample.design), sample.days
    floor_kw = -np.inf if sample.floor_kw is None else sample.floor_kw
    lower_kw, upper_kw = (
        np.maximum(sample.load_scale.undo(bound), floor_kw).mean()
        for bound in (by_period.lower, by_period.upper)
    )
    facts = [
        Fact("Learned from", f"{len(days)} days, {days[0]} to {days[-1]}"),
        Fact("Load that runs at any price", f"{lower_kw:,.1f} kW on average"),
    ]
    if upper_kw - lower_kw < 1e-6 * sample.load_scale.spread:
        reason = "the price never changed" if np.ptp(sample.price) == 0 else "none was found"
        facts.append(Fact("Load that follows the price", f"None: {reason}"))
    else:
        value = sample.price_scale.undo(marginal.at(sample.design).mean(axis=0))
        facts += [
            Fact("Load that follows the price", f"Up to {upper_kw - lower_kw:,.1f} kW on average"),
            Fact(
                "Prices at which it switches off",
                f"From {value[-1]:,.2f} to {value[0]:,.2f} per MWh on average",
            ),
        ]
    if limits.ramp_half_width.size:
        up_kw, down_kw = (
            ramp[sample.linked].mean() * sample.load_scale.spread
            for ramp in (by_period.pick_up, by_period.drop_off)
        )
        text = f"Up {up_kw:z,.1f} kW or down {down_kw:z,.1f} kW in {days[0].period_minutes} minutes"
        facts.append(Fact("Fastest change", f"{text}, on average"))
    effect = np.abs(limits.middle[CLOCK_COLUMNS:])
    drivers = [sample.encoder.names[i] for i in np.argsort(-effect)[:3] if effect[i] > 1e-6]
    facts.append(Fact("Load level follows", ", ".join(["Time of day", *drivers])))
    return facts
