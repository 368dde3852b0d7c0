"""What a daily run was asked for, and what its stages return."""

import time
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from datetime import UTC, date, datetime
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Self

import numpy as np

from bidder.backtest.replay import Replayer
from bidder.backtest.results import Results
from bidder.backtest.selection import Choice
from bidder.bidding.fallback import CandidateBid, ChainResult, make_candidate
from bidder.bidding.fits import Fit
from bidder.bidding.manifest import FitSummary, Manifest
from bidder.bidding.model_bid import ModelBid
from bidder.bidding.service import BidService
from bidder.bidding.strategy import Strategy
from bidder.bidding.utility_tables import DayUtilities
from bidder.config import Portfolio
from bidder.config.bidding import CurveKind
from bidder.config.models import model_argument
from bidder.core.arrays import Json
from bidder.core.atomic_files import MANIFEST, REPORT
from bidder.core.errors import BidderError
from bidder.core.findings import Finding
from bidder.core.logs import Progress, named
from bidder.core.workers import Job, Workers
from bidder.data.ingest import load_archive
from bidder.data.store import Store
from bidder.market.price_limits import with_price_limits
from bidder.models.registry import MODELS
from bidder.orders.keeper import RecordKeeper
from bidder.pipeline.results import RunResult
from bidder.prices.scenarios import Scenarios

if TYPE_CHECKING:
    from bidder.fleets.thermostats.control import DispatchPlan


@dataclass(frozen=True)
class Selection:
    """Which models are to bid."""

    choice: Choice
    findings: list[Finding] = field(default_factory=list)
    pinned_fit: Fit | None = None


@dataclass(frozen=True)
class MadeBid:
    """What the fallback chain made, with all that the run has found so far."""

    choice: Choice
    chain: ChainResult
    scenarios: Scenarios | None
    findings: list[Finding]
    pools: dict[str, Self] = field(default_factory=dict)  # of each pool that made its part


@dataclass(frozen=True)
class Published:
    """The bid that a folder holds after this run has published."""

    directory: Path
    manifest: Manifest
    model_bid: ModelBid | None  # None: an earlier bid was kept as it is, and this run adds nothing
    scenarios: Scenarios | None = None
    tried: tuple[str, ...] = ()  # the models that the fallback chain has asked already
    warnings: list[str] = field(default_factory=list)  # about this run, and so not in run.json
    pools: dict[str, "Published"] = field(default_factory=dict)  # each with its report's manifest

    def to_draft(self) -> Json:
        """What `from_draft` needs beside the folder, for a review in another process."""
        assert self.model_bid
        return {
            "run_id": self.manifest.run_id,
            "offer": self.model_bid.to_data(),
            "paths": self.scenarios.paths.tolist() if self.scenarios else None,
            "tried": self.tried,
            "pools": {
                name: replace(each, scenarios=None).to_draft()
                | {"manifest": each.manifest.model_dump(mode="json")}
                for name, each in self.pools.items()
            },
        }

    @classmethod
    def from_draft(cls, draft: Json, directory: Path, manifest: Manifest) -> "Published":
        model_bid, paths = ModelBid.from_data(draft["offer"]), draft["paths"]
        scenarios = Scenarios(model_bid.price_forecast, np.array(paths)) if paths else None
        pools = {
            name: replace(
                cls.from_draft(each, directory, Manifest.model_validate(each["manifest"])),
                scenarios=scenarios,
            )
            for name, each in draft.get("pools", {}).items()
        }
        return cls(directory, manifest, model_bid, scenarios, tuple(draft["tried"]), pools=pools)

    def warning(self, *texts: str) -> Self:
        """A copy with these warnings too."""
        return replace(self, warnings=[*self.warnings, *texts])

    def result(self) -> RunResult:
        manifest = self.manifest
        return RunResult(
            self.directory,
            manifest.day,
            manifest.model,
            manifest.fallback,
            [*self.warnings, *manifest.warnings],
            [*manifest.sha256, MANIFEST, REPORT],
            manifest.blocks,
            manifest.late and not manifest.replay,
            manifest.withheld,
            manifest.shares,
        )


@dataclass(frozen=True)
class Extras:
    """What is added to a bid after its publication."""

    alternatives: dict[str, ModelBid] = field(default_factory=dict)
    fits: dict[str, FitSummary] = field(default_factory=dict)  # of the alternatives
    utilities: dict[str, DayUtilities] | None = None  # by model, and None until they are read
    track_record: Results | None = None
    live_record: Json | None = None
    price_record: Json | None = None
    predictors: Json | None = None  # what each added to the price forecast
    trials: dict[str, "DispatchPlan"] = field(default_factory=dict)  # by their prices
    pools: dict[str, Self] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)

    def warning(self, *texts: str) -> Self:
        """A copy with these warnings too."""
        return replace(self, warnings=[*self.warnings, *texts])


class DailyRun:
    """One run's arguments, and the store, the data and the workers that its stages share."""

    def __init__(
        self,
        config: Portfolio,
        day: date | None = None,
        model: str | None = None,
        curve: CurveKind | None = None,
        out: Path | None = None,
        only: bool = False,
        progress: Progress = lambda _: None,
        replace: bool = False,
        portfolio: "DailyRun | None" = None,
    ) -> None:
        """`portfolio` is the run that this one makes a pool's part for, if any."""
        now = datetime.now(UTC)
        self.day = day or config.market.day_after(now)
        self.config = with_price_limits(config, self.day)
        self.model, self.curve = model and model_argument(model), curve
        self.out, self.only, self.progress, self.replace = out, only, progress, replace
        self.keeper, self._portfolio = RecordKeeper(self.config), portfolio
        self._bids: dict[Strategy, CandidateBid | BidderError] = {}
        # Once the gate has closed there is nothing left to hurry for.
        left_s = (config.market.gate(self.day) - now).total_seconds()
        reserve_s = 60 * config.schedule.reserve_minutes
        self._stop_at = time.monotonic() + left_s - reserve_s if left_s > 0 else float("inf")

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *details: object) -> None:
        if "workers" in vars(self):
            self.workers.__exit__(*details)

    @property
    def store(self) -> Store:
        return self.keeper.store

    @cached_property
    def service(self) -> BidService:
        """The service that fits and bids. It loads the readings on first use, so ingest first."""
        if self._portfolio:
            return self._portfolio.service.pools[self.config.name]
        return BidService(self.config, load_archive(self.config, self.store, self.day))

    @cached_property
    def pools(self) -> dict[str, "DailyRun"]:
        """A run for each pool's part of a portfolio's order, by name."""
        asked = self.day, self.model, self.curve, self.out, self.only
        return {
            each.name: DailyRun(each, *asked, named(self.progress, each.name), portfolio=self)
            for each in self.config.pool_configs
        }

    def pools_in_turn(self, share: float) -> Iterator[tuple[str, "DailyRun"]]:
        """Each pool's run, with an equal part of this share of the time that is left."""
        until = self.deadline(share)
        for done, (name, pool) in enumerate(self.pools.items()):
            now = time.monotonic()
            pool._stop_at = now + (until - now) / (len(self.pools) - done)
            with pool:  # its workers end with its turn
                yield name, pool

    @cached_property
    def workers(self) -> Workers:
        return Workers(self.service, self.config.schedule.fit_time_limit_s)

    @cached_property
    def replayer(self) -> Replayer:
        return Replayer(self.service, self.workers, self.progress)

    def todays_bids(
        self, strategies: Sequence[Strategy], scenarios: Scenarios, share: float
    ) -> dict[str, CandidateBid | BidderError]:
        """Each model's bid with today's fit, or its error. None is tried twice in a run."""
        new = [each for each in strategies if each not in self._bids]
        jobs = [
            Job(
                make_candidate,
                ("todays_fit", each, self.day, scenarios, None),
                MODELS[each.model].is_pretrained,
            )
            for each in new
        ]
        if new:
            self.progress(f"Fitting {', '.join(each.model for each in new)} for {self.day}")
        for job, result in self.workers.run(jobs, self.deadline(share)):
            self._bids[job.arguments[1]] = result
        return {each.model: self._bids[each] for each in strategies}

    @property
    def seconds_left(self) -> float:
        """The time until the reserve before gate closure begins."""
        return max(self._stop_at - time.monotonic(), 0)

    def deadline(self, share: float) -> float:
        """When a step must end, on `time.monotonic`, if it may take this share of what is left."""
        return time.monotonic() + share * self.seconds_left
