"""Measure each day's price response, with the fit that a backtest would use for that day."""

from collections import defaultdict
from datetime import date

import numpy as np
import pandas as pd

from bidder.backtest.replay import DAYS_PER_JOB, Replayer
from bidder.backtest.response.evidence import clock_groups, prices_vary
from bidder.backtest.response.results import DeliveredResponse
from bidder.backtest.response.ten_day import ten_day_kw
from bidder.backtest.study import Days, settled_days
from bidder.bidding.fits import Fit
from bidder.bidding.service import BidService
from bidder.core.errors import BidderError, InputError
from bidder.core.progress import Progress
from bidder.core.workers import Job, Workers
from bidder.data.history import LOAD, PRICE
from bidder.models.registry import make_model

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
    """Each day gets the fit that would bid it in a backtest, which has never seen that day."""
    calendar = Replayer(service, workers, progress, fit_until)
    days, left_out = settled_days(calendar, first, last)
    batches = defaultdict(list)
    for day in days:
        batches[calendar.fit_day(day)].append(day)

    fits: dict[date, Fit] = {}
    measured: Measured = {}
    fitting = [Job(BidService.fit, (model, fit_day, fit_until)) for fit_day in batches]
    for done, (job, fit) in enumerate(workers.run(fitting), 1):
        fit_day = job.arguments[1]
        if isinstance(fit, BidderError):
            measured |= dict.fromkeys(batches[fit_day], fit)
        else:
            fits[fit_day] = fit
        progress(f"Fit {done} of {len(fitting)}: {model} as of {fit_day}")

    jobs = [
        Job(
            _measure_days,
            (fit, {d: days[d] for d in batches[fit_day][n:][:DAYS_PER_JOB]}, fit_until),
        )
        for fit_day, fit in fits.items()
        for n in range(0, len(batches[fit_day]), DAYS_PER_JOB)
    ]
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
    newest = fits[calendar.fit_day(kept[-1])]
    return DeliveredResponse(
        service.config.name,
        service.config.market,
        model,
        pd.concat([measured[day] for day in kept], ignore_index=True),
        dict(sorted(left_out.items())),
        substitutes={day: text for day in kept if (text := calendar.substitutes[day])},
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


def _describe(service: BidService, fit: Fit) -> dict[str, str]:
    return {fact.label: fact.text for fact in service.load(fit).describe()}
