"""The stages that choose a model and make the bid."""

from collections.abc import Iterator
from datetime import date, timedelta
from functools import partial

from bidder.backtest.choice import Choice, candidates, choose, contenders
from bidder.backtest.replay import Strategy, strategy
from bidder.config.bidding import CurveKind
from bidder.config.portfolio import AUTO
from bidder.data.checks import Finding
from bidder.errors import BidderError, InputError
from bidder.fits import Fit, why_stale
from bidder.logs import explain
from bidder.manifest import Level
from bidder.models.registry import MODELS, require_installed
from bidder.pipeline.daily.state import DailyRun
from bidder.pipeline.fallback import Candidate, Step, fixed_volume_bid, follow_chain, model_bid
from bidder.pipeline.guards import breaches
from bidder.pipeline.records import Pin, read_pin, require_curve
from bidder.workers import Job

OLDEST_GOOD_FIT_DAYS = 14


def choose_model(run: DailyRun) -> None:
    """`--model` overrides a pin, and a pin overrides the configuration."""
    config = run.config
    pin = None if run.model else read_pin(run.store)
    if pin and pin.fit and pin.fit.day > run.day:
        pin = None  # that fit had yet to be made at this day's gate closure
    model = run.model or (pin.model if pin else config.model)
    curve = run.curve or (pin.curve if pin else None) or config.bidding.curve
    require_installed([model], config)
    config.market.require_curve(curve)
    if model == AUTO:
        run.choice = _last_choice(run, curve) if run.only else _compare(run, curve)
        run.findings += [Finding("choice", text) for text in run.choice.warnings]
        return
    require_curve(model, curve)
    if MODELS[model].needs_temperature and not config.sources.temperature:
        raise InputError(f"The {model} model needs sources.temperature.")
    if pin:
        run.choice = Choice(strategy(model, curve), _use_pin(run, pin), "pin")
    else:
        run.choice = Choice(strategy(model, curve), f"{model} was asked for.", "user")


def _use_pin(run: DailyRun, pin: Pin) -> str:
    """Take the pinned fit unless it is stale, and return the reason for the choice."""
    if pin.fit is None:
        return f"{pin.model} is pinned."
    if stale := why_stale(pin.fit, run.desk.archive, run.day):
        message = (
            f"The pinned fit {pin.fit.id} does not bid, because {stale}. {pin.model} is fitted "
            "anew. Pin another fit, or run `bidder models CONFIG --unpin`."
        )
        run.findings.append(Finding("stale_pin", message, is_fallback=True))
        return f"A fit of {pin.model} is pinned, and it is out of date."
    run.pinned_fit = pin.fit
    return f"The fit {pin.fit.id} of {pin.model} is pinned."


def _compare(run: DailyRun, curve: CurveKind | None) -> Choice:
    incumbent = contenders(run.config, curve)[0]
    try:
        choice = choose(run.replayer, run.day, curve, run.deadline(1 / 3))
        model, kind = choice.strategy
        run.store.put("choice", str(run.day), model, run.day, {"curve": kind})
    except Exception as error:
        reason = f"The candidates could not be compared, so the first bids. {explain(error)}"
        return Choice(incumbent, reason, warnings=(reason,))
    return choice


def _last_choice(run: DailyRun, curve: CurveKind | None) -> Choice:
    """A comparison would fit every candidate, so `--only` goes by the newest one that was made."""
    field, oldest = contenders(run.config, curve), run.day - timedelta(run.config.auto.window_days)
    for record in run.store.records("choice", until=run.day, limit=1):
        chosen = Strategy(record.model, record.data["curve"])
        if chosen in field and record.day >= oldest:
            return Choice(chosen, f"--only compares nothing. auto chose {chosen} for {record.day}.")
    return Choice(field[0], f"--only compares nothing, so the first candidate, {field[0]}, bids.")


def make_bid(run: DailyRun) -> None:
    history = run.desk.view(run.day)
    try:
        run.scenarios = run.desk.scenarios(run.day)
    except Exception as error:
        message = f"There are no price scenarios, so a fixed volume is bid. {explain(error)}"
        run.findings.append(Finding("no_prices", message, is_fallback=True))
    run.chain = follow_chain(
        fallback_chain(run), lambda candidate: breaches(candidate.offer, history, run.config)
    )
    if run.chain.story:
        run.findings.append(Finding("ladder", " ".join(run.chain.story), is_fallback=True))


def fallback_chain(run: DailyRun) -> Iterator[Step]:
    """The bids to try, best first. A step costs nothing until the one before it has failed."""
    chosen = run.choice.strategy
    if run.scenarios:
        attempt = partial(_in_worker, run, "todays_fit", chosen, 1 / 2, run.pinned_fit)
        yield Step(f"Today's fit of {chosen.model}", chosen.model, attempt)
        if fit := _last_good_fit(run, chosen.model, run.day):
            attempt = partial(_in_worker, run, "last_good_fit", chosen, 1 / 2, fit)
            yield Step(f"The last good fit of {fit.model}, from {fit.day},", fit.model, attempt)
        for name in candidates(run.config):
            if name != chosen.model:
                other = without_blocks(name, chosen.curve)
                attempt = partial(_in_worker, run, "other_model", other, 3 / 4, None)
                yield Step(f"The {name} model", name, attempt)
    # In this process, so that it needs neither a worker nor any time to speak of.
    attempt = partial(fixed_volume_bid, run.desk, run.day, run.scenarios)
    yield Step("A fixed volume from recent like days", None, attempt)


def without_blocks(model: str, curve: CurveKind) -> Strategy:
    """Another model's bid is one file of curves, which beside blocks would be only a base load."""
    return strategy(model, None if curve == "blocks" else curve)


def _last_good_fit(run: DailyRun, model: str, day: date) -> Fit | None:
    try:
        return run.desk.last_good_fit(model, day, OLDEST_GOOD_FIT_DAYS)
    except Exception as error:
        run.findings.append(Finding("ladder", f"No earlier fit could be read. {explain(error)}"))
        return None


def _in_worker(
    run: DailyRun, level: Level, each: Strategy, share: float, fit: Fit | None
) -> Candidate:
    if not run.seconds_left:
        raise BidderError("No time was left before gate closure.")
    run.progress(f"{'Bidding with' if fit else 'Fitting'} {each.model} for {run.day}")
    job = Job(model_bid, (level, each, run.day, run.scenarios, fit))
    candidate: Candidate = run.workers.call(job, run.deadline(share))
    return candidate
