"""The stages of one portfolio's bid for one day."""

from dataclasses import dataclass
from datetime import UTC, date, datetime
from functools import cached_property
from typing import Self

from bidder.backtest.choice import Choice, candidates, choose
from bidder.backtest.replay import Progress, Replayer, Strategy, strategy
from bidder.backtest.results import Results
from bidder.backtest.study import track_record
from bidder.bidding import Offer
from bidder.config import Portfolio
from bidder.config.bidding import CurveKind
from bidder.config.portfolio import AUTO, model_argument
from bidder.data.checks import Finding
from bidder.data.ingest import load_archive
from bidder.data.store import Store
from bidder.desk import Desk, Fit
from bidder.errors import BidderError
from bidder.pipeline.data_checks import check_data
from bidder.pipeline.records import Pin, read_pin, require_curve
from bidder.workers import Job, Workers


@dataclass(frozen=True)
class Draft:
    """A bid that is made but not yet written."""

    choice: Choice
    fit: Fit
    curve: CurveKind
    offer: Offer
    alternatives: dict[str, Offer]
    findings: list[Finding]


class Night:
    """Each stage leaves its result in the store, so stages may run in separate processes."""

    def __init__(
        self,
        config: Portfolio,
        day: date | None = None,
        model: str | None = None,
        curve: CurveKind | None = None,
        progress: Progress = lambda _: None,
    ) -> None:
        self.config = config
        self.day = day or config.market.day_after(datetime.now(UTC))
        self.progress = progress
        self.desk = Desk(config, load_archive(config, Store(config.name)))
        self.pin = None if model else self._pin()
        self.model = model_argument(model or (self.pin.model if self.pin else config.model))
        self.curve = curve or (self.pin.curve if self.pin else None) or config.bidding.curve
        if self.model != AUTO:
            require_curve(self.model, self.curve)
        self.workers = Workers(self.desk)
        self.replayer = Replayer(self.desk, self.workers, progress)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *details: object) -> None:
        self.workers.__exit__(*details)

    def _pin(self) -> Pin | None:
        """The pin, unless it is a fit that had yet to be made at this day's gate closure."""
        pin = read_pin(self.desk)
        return None if pin and pin.fit and pin.fit.day > self.day else pin

    def check(self) -> list[Finding]:
        return check_data(self.desk.archive, self.desk.store, self.day)

    @property
    def models(self) -> list[str]:
        """The models that are refitted tonight."""
        return list(dict.fromkeys([self.model] * (self.model != AUTO) + candidates(self.config)))

    @cached_property
    def choice(self) -> Choice:
        if self.model == AUTO:
            return choose(self.replayer, self.day, self.curve)
        chosen = strategy(self.model, self.curve)
        if not self.pin:
            return Choice(chosen, f"{self.model} was asked for.", "user")
        fit = f"The fit {self.pin.fit.id} of " if self.pin.fit else ""
        return Choice(chosen, f"{fit}{self.model} is pinned.", "pin")

    def fit(self, name: str) -> Fit:
        fit: Fit = self.workers.call(Job(Desk.fit, (name, self.day)))
        return fit

    def bid(self) -> Draft:
        findings = self.check()
        chosen, curve = self.choice.strategy
        self.progress(f"Fitting {', '.join(self.models)} for {self.day}")
        pinned = {self.pin.model: self.pin.fit} if self.pin else {}
        # An alternative is one file of curves, which beside blocks would be only its base load.
        curves = dict.fromkeys(self.models, None if curve == "blocks" else curve) | {chosen: curve}
        jobs = [
            Job(_fit_and_offer, (strategy(name, curves[name]), self.day, pinned.get(name)))
            for name in self.models
        ]
        made = {}
        for job, result in self.workers.run(jobs):
            name = job.arguments[0].model
            if not isinstance(result, BidderError):
                self.progress(f"Fitted {name}")
                made[name] = result
            elif name == chosen:
                raise result
            else:
                findings.append(Finding("alternative", f"{name} made no bid: {result}"))
        fit, offer = made.pop(chosen)
        others = {name: made[name][1] for name in sorted(made)}
        return Draft(self.choice, fit, curve, offer, others, findings)

    def track_record(self, bid_with: Strategy) -> Results | None:
        others = candidates(self.config) if self.model == AUTO else []
        strategies = [bid_with, *(strategy(name, self.curve) for name in [*others, "naive"])]
        results = track_record(self.replayer, self.day, strategies)
        if results and self.model == AUTO:
            results.notes.append("auto chose on these same days, which flatters its choice.")
        return results


def _fit_and_offer(desk: Desk, each: Strategy, day: date, fit: Fit | None) -> tuple[Fit, Offer]:
    fit = fit or desk.fit(each.model, day)
    return fit, desk.offer(fit, day, each.curve)
