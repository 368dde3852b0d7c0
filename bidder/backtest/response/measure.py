"""Measure each day's price response, with the fit that a backtest would use for that day."""

from collections import defaultdict
from datetime import date

import numpy as np
import pandas as pd

from bidder.backtest.replay import Replayer, in_parts
from bidder.backtest.response.evidence import clock_groups, prices_vary
from bidder.backtest.response.results import DeliveredResponse
from bidder.backtest.study import Days, settled_days
from bidder.bidding.fits import Fit
from bidder.bidding.service import BidService
from bidder.core.arrays import Floats
from bidder.core.errors import BidderError, InputError
from bidder.core.logs import Progress
from bidder.core.workers import Job, Workers
from bidder.data.history import LOAD, PRICE, History
from bidder.features.clock import first_mean, on_clock
from bidder.models.benchmarks.profile import metered_days
from bidder.models.registry import make_model

LIKE_DAYS = 10  # in the baseline that demand-response programmes commonly settle against
LOOKBACK_DAYS = 56  # ten days off span five weeks, and three more allow for gaps

Measured = dict[date, pd.DataFrame | BidderError]


def measure(
    service: BidService,
    workers: Workers,
    model: str,
    first: date,
    last: date,
    progress: Progress = lambda _: None,
    fit_until: date | None = None,
) -> DeliveredResponse:
    """Measure each day with the fit that would bid it in a backtest, which has never seen it."""
    replayer = Replayer(service, workers, progress, fit_until)
    days, left_out = settled_days(replayer, first, last)
    batches: dict[date, Days] = defaultdict(dict)
    for day, settled in days.items():
        batches[replayer.fit_day(day)][day] = settled
    replayer.fit((model, fit_day) for fit_day in batches)

    jobs: list[Job] = []
    measured: Measured = {}
    for batch in batches.values():
        if isinstance(fit := replayer.fit_for(model, min(batch)), BidderError):
            measured |= dict.fromkeys(batch, fit)
        else:
            jobs += [Job(_measure_days, (fit, part, fit_until)) for part in in_parts(batch)]
    for job, result in workers.run(jobs):
        failed = isinstance(result, BidderError)
        measured |= dict.fromkeys(job.arguments[1], result) if failed else result
        progress(f"Measured {len(measured)} of {len(days)} days")

    errors = {day: error for day, error in measured.items() if isinstance(error, BidderError)}
    if len(errors) == len(days):
        error = errors[max(errors)]
        raise type(error)(f"{model} could not measure any day. {error}")
    left_out |= {day: f"{model} failed. {error}" for day, error in errors.items()}
    kept = [day for day in days if day not in errors]
    newest = replayer.fit_for(model, kept[-1])
    return DeliveredResponse(
        service.config.name,
        service.config.market,
        model,
        pd.concat([measured[day] for day in kept], ignore_index=True),
        dict(sorted(left_out.items())),
        substitutes={day: text for day in kept if (text := replayer.substitutes[day])},
        facts=workers.call(Job(_describe, (newest,))),
        hindsight_weather=any(map(service.archive.weather_is_hindsight, kept)),
        suspect_readings=len(service.archive.suspect_load(first, last)),
    )


def _measure_days(service: BidService, fit: Fit, days: Days, fit_until: date | None) -> Measured:
    model, fitted = make_model(fit.model, service.config), service.load(fit)
    training = service.model_view(model, fit.day, fit_until)
    window = training.training_days(model.lookback_days, at_least=1)
    identified = prices_vary(
        np.concatenate([training.values(PRICE, day) for day in window]),
        np.concatenate([clock_groups(day, training.country) for day in window]),
    )
    measured: Measured = {}
    for day, settled in days.items():
        try:
            view, price = service.model_view(model, day), settled[PRICE].to_numpy()
            if (a_priori_kw := fitted.baseline_kw(view)) is None:
                raise InputError("It has no baseline. Choose another --model.")
            response_kw = fitted.respond(view, price[None])[0] - a_priori_kw
            if not np.isfinite(response_kw).all():
                raise BidderError("Its load is not a number in some periods.")
            columns = {
                "start": settled.index,
                "day": day,
                "clock": clock_groups(view.day, view.country),
                "fit_day": fit.day,
                "identified": identified,
                "observed_kw": settled[LOAD].to_numpy(),
                "price": price,
                "a_priori_kw": a_priori_kw,
                "ten_day_kw": ten_day_kw(service.view(day)),
                # Without a reading, nothing shows that anything was delivered.
                "response_kw": np.where(settled[LOAD].isna(), np.nan, response_kw),
            }
            measured[day] = pd.DataFrame(columns)
        except BidderError as error:
            measured[day] = error
    return measured


def ten_day_kw(view: History) -> Floats:
    """Each clock time's mean over its last ten like days in the view, or NaN if it has none."""
    is_off = view.is_day_off(view.day.date)
    like = [d for d in metered_days(view, LOOKBACK_DAYS) if view.is_day_off(d.date) == is_off]
    rows = np.array([on_clock(view, LOAD, day) for day in like]).reshape(-1, view.day.n_slots)
    return first_mean(rows, LIKE_DAYS)[view.day.slots]


def _describe(service: BidService, fit: Fit) -> dict[str, str]:
    return {fact.label: fact.text for fact in service.load(fit).describe()}
