"""Bid past days as of their gate closure, and clear each bid at the day's prices."""

import time
from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from datetime import date, timedelta
from math import inf
from typing import Any

import numpy as np

from bidder.bidding.blend import blend_curves, without_failed
from bidder.bidding.fallback import last_resort_fit
from bidder.bidding.fits import Fit
from bidder.bidding.order import NO_LIMITS
from bidder.bidding.service import BidService
from bidder.bidding.strategy import Strategy
from bidder.bidding.terms import LimitPrices, all_contracted_kw
from bidder.bidding.weights import BLEND, Weights, weighted_mean
from bidder.config.bidding import CurveKind
from bidder.core.arrays import Floats, Json
from bidder.core.checksums import digest
from bidder.core.errors import BidderError, NotEnoughHistory
from bidder.core.logs import Progress, log, optional
from bidder.core.workers import Job, Workers
from bidder.data.history_checks import check_history
from bidder.market.bid import NO_BLOCK, Bid
from bidder.market.export import as_exported
from bidder.models.registry import MODELS, make_model

DAYS_PER_JOB = 7


@dataclass(frozen=True, eq=False)
class Replayed:
    forecast_kw: Floats
    cleared_kw: Floats  # with the contracted power, as `fixed_kw` too
    fixed_kw: Floats
    block_cleared: bool | None = None  # None: the bid had no blocks
    error: BidderError | None = None  # why the last resort bid in this strategy's place
    key: str = ""  # of its record in the store, which also holds the bid
    left_out: str = ""  # of a blend: which of its models made no bid


class Replayer:
    """Replays past days in worker processes, and stores each so that none is done twice."""

    def __init__(
        self,
        service: BidService,
        workers: Workers,
        progress: Progress,
        fit_until: date | None = None,
    ) -> None:
        self.service, self._workers, self._progress = service, workers, progress
        self.fit_until = fit_until
        self._fits: dict[tuple[str, date], Fit | BidderError] = {}
        self._done: dict[tuple[Strategy, date, bytes], Replayed] = {}
        self.substitutes: dict[date, str] = {}  # what a day's data lacked, if anything
        self._refusals: dict[date, str | None] = {}

    def refusal(self, day: date) -> str | None:
        """Why the nightly job would have refused to bid this day, if it would."""
        if day not in self._refusals:
            try:
                findings = check_history(self.service.view(day))
                self.substitutes[day] = " ".join(f.message for f in findings if f.is_fallback)
                self._refusals[day] = None
            except NotEnoughHistory as error:
                self._refusals[day] = str(error)
        return self._refusals[day]

    def fit_day(self, day: date) -> date:
        """The day whose fit bids `day`. The calendar decides, so that any two replays agree."""
        if self.fit_until:
            as_of = self.service.archive.as_of(self.service.hindsight)
            return as_of.first_day_after(self.fit_until)
        since = (day.toordinal() - 1) % self.service.config.backtest.refit_days  # day 1 is a Monday
        days = (day - timedelta(days=back) for back in range(since, 0, -1))
        return next((first for first in days if not self.refusal(first)), day)

    def replay(
        self, strategies: Iterable[Strategy], prices: dict[date, Floats], until: float = inf
    ) -> dict[Strategy, dict[date, Replayed]]:
        """What each strategy buys on each day, at that day's prices.

        `until` is a moment on `time.monotonic`. A replay that is not done by then raises.
        """
        keys = {(s, day): (s, day, p.tobytes()) for s in strategies for day, p in prices.items()}
        batches: dict[tuple[Strategy, date], dict[date, Floats]] = defaultdict(dict)
        for (each, day), key in keys.items():
            if key not in self._done:
                batches[each, self.fit_day(day)][day] = prices[day]
        self.fit({(each.model, fit_day): None for each, fit_day in batches}, until)

        jobs = []
        # Week by week, so that a worker's views and scenarios serve several strategies.
        for (each, fit_day), days in sorted(batches.items(), key=lambda batch: batch[0][1]):
            for part in in_parts(days):
                arguments = each, self._fits[each.model, fit_day], part
                jobs.append(Job(_replay_days, arguments, MODELS[each.model].is_pretrained))
        total, done = sum(map(len, batches.values())), 0
        for job, result in self.run(jobs, until):
            each, _, part = job.arguments
            if isinstance(result, BidderError):
                result = _replay_days(self.service, each, result, part)
            self._done |= {keys[each, day]: replayed for day, replayed in result.items()}
            done += len(part)
            self._progress(f"Replayed {done} of {total} bids")

        results: dict[Strategy, dict[date, Replayed]] = defaultdict(dict)
        for (each, day), key in keys.items():
            results[each][day] = self._done[key]
        return results

    def blend(
        self, days: dict[date, tuple[dict[str, Replayed], Weights, Floats]], until: float = inf
    ) -> dict[date, Replayed]:
        """What the blend buys on each day, from its models' replays, its weights and the prices."""
        jobs = [Job(_blend_days, (part,)) for part in in_parts(days)]
        blended: dict[date, Replayed] = {}
        for job, result in self.run(jobs, until):
            failed = isinstance(result, BidderError)
            blended |= _blend_days(self.service, *job.arguments) if failed else result
        return {day: blended[day] for day in days}

    def fit_for(self, model: str, day: date) -> Fit | BidderError:
        """The fit that bid a replayed day."""
        return self._fits[model, self.fit_day(day)]

    def run(self, jobs: list[Job], until: float) -> Iterator[tuple[Job, Any]]:
        for job, result in self._workers.run(jobs, until):
            if isinstance(result, BidderError) and time.monotonic() >= until:
                raise BidderError("Gate closure left no time to replay recent days.")
            yield job, result

    def fit(self, wanted: Iterable[tuple[str, date]], until: float = inf) -> None:
        """Fit these models as of these days, for `fit_for`, unless that was done before."""
        jobs = [
            Job(BidService.fit, (*key, self.fit_until)) for key in wanted if key not in self._fits
        ]
        for name in {job.arguments[0] for job in jobs}:
            with optional(log.info):  # its job reports that
                make_model(name, self.service.config)  # so that forked workers need not import it
        for done, (job, fit) in enumerate(self.run(jobs, until), 1):
            model, day, _ = job.arguments
            self._fits[model, day] = fit
            self._progress(f"Fit {done} of {len(jobs)}: {model} as of {day}")


def in_parts(by_day: dict[date, Any]) -> list[dict[date, Any]]:
    """Split days into the parts that one job each takes."""
    items = list(by_day.items())
    return [dict(items[n : n + DAYS_PER_JOB]) for n in range(0, len(items), DAYS_PER_JOB)]


def _replay_days(
    service: BidService, each: Strategy, fit: Fit | BidderError, prices: dict[date, Floats]
) -> dict[date, Replayed]:
    replayed = {}
    for day, price in prices.items():
        try:
            if isinstance(fit, BidderError):
                raise fit
            replayed[day] = _clear(service, fit, day, each.curve, price)
        except BidderError as error:
            substitute = _clear(service, last_resort_fit(service, day), day, "response", price)
            replayed[day] = replace(substitute, error=error)
    return replayed


def _blend_days(
    service: BidService, days: dict[date, tuple[dict[str, Replayed], Weights, Floats]]
) -> dict[date, Replayed]:
    """Blend each day's replayed bids as the daily run blends its own, and clear the blend."""
    blended = {}
    for day, (parts, weights, price) in days.items():
        failed = {name: error for name in weights if (error := parts[name].error)}
        if len(failed) == len(weights):
            blended[day] = parts[next(iter(weights))]
            continue
        weights, left_out = without_failed(weights, failed)
        blended[day] = replace(_blend(service, day, parts, weights, price), left_out=left_out)
    return blended


def _blend(
    service: BidService, day: date, parts: dict[str, Replayed], weights: Weights, price: Floats
) -> Replayed:
    if len(weights) == 1:
        return parts[next(iter(weights))]
    key = digest([parts[name].key for name in weights], weights)
    if (record := service.store.get("replay", key)) is None:
        records = {name: stored(service, day, parts[name]) for name in weights}
        paths, market = service.scenarios(day).paths, service.config.market

        def blended(kind: str, limits: LimitPrices) -> Bid:
            bids = {name: Bid.from_data(each[kind]) for name, each in records.items()}
            return blend_curves(bids, weights, paths, market, limits)

        forecast_kw = weighted_mean({name: parts[name].forecast_kw for name in weights}, weights)
        bid = blended("bid", LimitPrices.of(service.config.bidding))
        fixed = blended("fixed", NO_LIMITS)
        record = outcome(service, forecast_kw, bid, fixed, price)
        record |= _bids(bid, fixed) if service.config.part_of else {}  # for the portfolio's sum
        service.store.put("replay", key, BLEND, day, record)
    return from_record(record, key)


def stored(service: BidService, day: date, replayed: Replayed) -> Json:
    """A replay's record, which holds its bids."""
    if (record := service.store.get("replay", replayed.key)) is None:
        raise BidderError(f"The replays of {day} expired meanwhile. Run the backtest again.")
    return record


def _clear(service: BidService, fit: Fit, day: date, curve: CurveKind, price: Floats) -> Replayed:
    key = digest(service.bid_key(fit, day, curve), price.tolist())
    if (record := service.store.get("replay", key)) is None:
        model_bid = service.bid(fit, day, curve)
        forecast_kw = service.plausible_load_kw(fit, day, price[None])[0]
        record = outcome(service, forecast_kw, model_bid.bid, model_bid.fixed, price)
        record |= _bids(model_bid.bid, model_bid.fixed)
        service.store.put("replay", key, fit.model, day, record)
        service.prices.outlook(day)  # stored now, so that no other process draws the day for it
    return from_record(record, key)


def _bids(bid: Bid, fixed: Bid) -> Json:
    return {"bid": bid.to_data(), "fixed": fixed.to_data()}


def outcome(service: BidService, forecast_kw: Floats, bid: Bid, fixed: Bid, price: Floats) -> Json:
    """The record of a replayed day, for `from_record`."""
    contracted_kw = all_contracted_kw(service.archive, bid.day.date, service.hindsight)
    bid = as_exported(bid, service.config.market)
    return {
        "forecast_kw": forecast_kw.tolist(),
        "cleared_kw": (1000 * bid.clear(price) + contracted_kw).tolist(),
        "fixed_kw": (1000 * fixed.clear(price) + contracted_kw).tolist(),
        "block_cleared": int(bid.accepted(price)) != NO_BLOCK if bid.blocks else None,
    }


def from_record(record: Json, key: str) -> Replayed:
    forecast, cleared, fixed = np.array(
        [record[f"{n}_kw"] for n in ("forecast", "cleared", "fixed")]
    )
    return Replayed(forecast, cleared, fixed, record["block_cleared"], key=key)
