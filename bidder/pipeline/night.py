"""The stages of one portfolio's bid for one day."""

from collections.abc import Callable
from dataclasses import dataclass
from datetime import UTC, date, datetime
from typing import Self

from bidder.bidding import Offer
from bidder.config import Portfolio
from bidder.config.bidding import CurveKind
from bidder.config.portfolio import AUTO, known_model
from bidder.data.checks import Finding, check_history
from bidder.data.ingest import load_archive
from bidder.data.store import Store
from bidder.desk import Desk, Fit
from bidder.errors import BidderError, InputError
from bidder.workers import Job, Workers

CORE_MODELS = ["ramp", "homothetic"]
JOB_TIME_LIMIT_S = 900

Progress = Callable[[str], None]


@dataclass(frozen=True)
class Draft:
    """A bid that is made but not yet written."""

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
        try:
            self.model = known_model(model or config.model)
        except ValueError as error:
            raise InputError(f"--model: {error}") from None
        self.config = config
        self.day = day or config.market.day_after(datetime.now(UTC))
        self.curve = curve or config.bidding.curve
        self.progress = progress
        self.desk = Desk(config, load_archive(config, Store(config.name)))
        self.workers = Workers(self.desk)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *details: object) -> None:
        self.workers.__exit__(*details)

    def check(self) -> list[Finding]:
        return check_history(self.desk.view(self.day))

    def choose(self) -> tuple[str, CurveKind]:
        return CORE_MODELS[0] if self.model == AUTO else self.model, self.curve or "response"

    def fit(self, name: str) -> Fit:
        fit: Fit = self.workers.call(Job(Desk.fit, (name, self.day), JOB_TIME_LIMIT_S))
        return fit

    def bid(self) -> Draft:
        findings = self.check()
        chosen, curve = self.choose()
        names = list(dict.fromkeys([chosen, *CORE_MODELS]))
        self.progress(f"Fitting {', '.join(names)}")
        jobs = [Job(_fit_and_offer, (name, self.day, curve), JOB_TIME_LIMIT_S) for name in names]
        made = {}
        for job, result in self.workers.run(jobs):
            name = job.arguments[0]
            if not isinstance(result, BidderError):
                self.progress(f"Fitted {name}")
                made[name] = result
            elif name == chosen:
                raise result
            else:
                findings.append(Finding("alternative", f"{name} made no bid: {result}"))
        fit, offer = made.pop(chosen)
        return Draft(fit, curve, offer, {name: made[name][1] for name in sorted(made)}, findings)


def _fit_and_offer(desk: Desk, name: str, day: date, curve: CurveKind) -> tuple[Fit, Offer]:
    fit = desk.fit(name, day)
    return fit, desk.offer(fit, day, curve)
