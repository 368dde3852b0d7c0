"""The stages of one portfolio's bid for one day."""

import time
from collections.abc import Iterator
from datetime import UTC, date, datetime
from functools import cached_property, partial
from typing import Self

from bidder.backtest.choice import Choice, candidates, choose, contenders
from bidder.backtest.replay import LAST_RESORT, Progress, Replayer, Strategy, strategy
from bidder.backtest.results import Results
from bidder.backtest.study import track_record
from bidder.config import Portfolio
from bidder.config.bidding import CurveKind
from bidder.config.portfolio import AUTO, model_argument
from bidder.data.checks import Finding
from bidder.data.ingest import load_archive
from bidder.data.store import Store
from bidder.desk import Desk, Fit
from bidder.errors import BidderError, InputError
from bidder.files import digest
from bidder.models.registry import MODELS, require_installed
from bidder.pipeline import ladder
from bidder.pipeline.data_checks import check_data
from bidder.pipeline.draft import Attempt, Draft
from bidder.pipeline.guards import breaches
from bidder.pipeline.ladder import Rung
from bidder.pipeline.records import Pin, read_pin, require_curve
from bidder.workers import Job, Workers

OLDEST_GOOD_FIT_DAYS = 14

Made = dict[str, Attempt | BidderError]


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
        now = datetime.now(UTC)
        self.config = config
        self.day = day or config.market.day_after(now)
        self.progress = progress
        # Once the gate has closed there is nothing left to hurry for.
        left_s = (config.market.gate(self.day) - now).total_seconds()
        reserve_s = 60 * config.schedule.reserve_minutes
        self._stop_at = time.monotonic() + left_s - reserve_s if left_s > 0 else float("inf")
        self.desk = Desk(config, load_archive(config, Store(config.name)))
        self.pin = None if model else self._pin()
        self.model = model_argument(model or (self.pin.model if self.pin else config.model))
        require_installed([self.model], config)
        self.curve = curve or (self.pin.curve if self.pin else None) or config.bidding.curve
        config.market.require_curve(self.curve)
        if self.model != AUTO:
            require_curve(self.model, self.curve)
            if MODELS[self.model].needs_temperature and not config.sources.temperature:
                raise InputError(f"The {self.model} model needs sources.temperature.")
        self.workers = Workers(self.desk, config.schedule.fit_time_limit_s)
        self.replayer = Replayer(self.desk, self.workers, progress)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *details: object) -> None:
        self.workers.__exit__(*details)

    def _pin(self) -> Pin | None:
        """The pin, unless it is a fit that had yet to be made at this day's gate closure."""
        pin = read_pin(self.desk)
        return None if pin and pin.fit and pin.fit.day > self.day else pin

    def _deadline(self, share: float) -> float:
        """When a stage must end if it may take this share of the time that is left."""
        now = time.monotonic()
        return now + share * (self._stop_at - now)

    @property
    def out_of_time(self) -> bool:
        return time.monotonic() >= self._stop_at

    @property
    def inputs(self) -> str:
        return digest(self.desk.view(self.day).digest, self.config.model_dump())

    def check(self) -> list[Finding]:
        return check_data(self.desk.archive, self.desk.store, self.day)

    @property
    def models(self) -> list[str]:
        """The models that are refitted tonight."""
        return list(dict.fromkeys([self.model] * (self.model != AUTO) + candidates(self.config)))

    def fit(self, name: str) -> Fit:
        fit: Fit = self.workers.call(Job(Desk.fit, (name, self.day)), self._deadline(1 / 2))
        return fit

    @cached_property
    def choice(self) -> Choice:
        if self.model == AUTO:
            return self._auto()
        chosen = strategy(self.model, self.curve)
        if not self.pin:
            return Choice(chosen, f"{self.model} was asked for.", "user")
        fit = f"The fit {self.pin.fit.id} of " if self.pin.fit else ""
        return Choice(chosen, f"{fit}{self.model} is pinned.", "pin")

    def _auto(self) -> Choice:
        incumbent = contenders(self.config, self.curve)[0]
        self.replayer.until = self._deadline(1 / 3)
        try:
            return choose(self.replayer, self.day, self.curve)
        except BidderError as error:
            return Choice(
                incumbent, f"The candidates could not be compared, so the first bids. {error}"
            )

    def bid(self) -> Draft:
        findings = self.check()
        chosen = self.choice.strategy
        made = self._todays_attempts(chosen)
        history = self.desk.view(self.day)
        descent = ladder.descend(
            self._rungs(chosen, made), lambda attempt: breaches(attempt.offer, history, self.config)
        )
        if descent.story:
            findings.append(Finding("ladder", " ".join(descent.story), is_fallback=True))
        alternatives = {}
        for name, result in sorted(made.items()):
            if name == chosen.model or (descent.bid and name == descent.bid.fit.model):
                continue
            if isinstance(result, Attempt):
                alternatives[name] = result.offer
            else:
                findings.append(Finding("alternative", f"{name} made no bid: {result}"))
        choice = {"by": self.choice.by, "reason": self.choice.reason}
        return Draft(descent.bid, descent.held, alternatives, findings, choice, self.inputs)

    def _todays_attempts(self, chosen: Strategy) -> Made:
        self.progress(f"Fitting {', '.join(self.models)} for {self.day}")
        jobs = [Job(_attempt, (ladder.TODAYS_FIT, chosen, self.day, self.pin and self.pin.fit))]
        # An alternative is one file of curves, which beside blocks would be only its base load.
        curve = None if chosen.curve == "blocks" else chosen.curve
        jobs += [
            Job(_attempt, (ladder.OTHER_MODEL, strategy(name, curve), self.day, None))
            for name in self.models
            if name != chosen.model
        ]
        made: Made = {}
        for job, result in self.workers.run(jobs, self._deadline(3 / 4)):
            made[name := job.arguments[1].model] = result
            self.progress(f"{name} failed" if isinstance(result, BidderError) else f"Fitted {name}")
        return made

    def _rungs(self, chosen: Strategy, made: Made) -> Iterator[Rung]:
        def today(name: str) -> Attempt:
            if isinstance(result := made[name], BidderError):
                raise result
            return result

        yield Rung(f"Today's fit of {chosen.model}", partial(today, chosen.model))
        if fit := self.desk.last_good_fit(chosen.model, self.day, OLDEST_GOOD_FIT_DAYS):
            job = Job(_attempt, (ladder.LAST_GOOD_FIT, chosen, self.day, fit))
            attempt = partial(self.workers.call, job, self._deadline(1))
            yield Rung(f"The last good fit of {chosen.model}, from {fit.day},", attempt)
        for name in self.models:
            if name != chosen.model:
                yield Rung(f"The {name} model", partial(today, name))
        # In this process, so that it needs neither a worker nor any time to speak of.
        fixed = ladder.FIXED_VOLUME, strategy(LAST_RESORT, None), self.day, None
        yield Rung("A fixed volume from recent like days", partial(_attempt, self.desk, *fixed))

    def track_record(self, bid_with: Strategy) -> Results | None:
        others = candidates(self.config) if self.model == AUTO else []
        strategies = [bid_with, *(strategy(name, self.curve) for name in [*others, "naive"])]
        self.replayer.until = self._deadline(1 / 2)
        results = track_record(self.replayer, self.day, strategies)
        if results and self.model == AUTO:
            results.notes.append("auto chose on these same days, which flatters its choice.")
        return results


def _attempt(desk: Desk, rung: str, each: Strategy, day: date, fit: Fit | None) -> Attempt:
    fit = fit or desk.fit(each.model, day)
    return Attempt(rung, fit, each.curve, desk.offer(fit, day, each.curve))
