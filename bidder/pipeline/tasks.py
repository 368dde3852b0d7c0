"""The stages as a scheduler calls them: plain values in, plain values out.

`path` is a portfolio file, `day` an ISO date, and `model` None for the configured one.
"""

import time
from datetime import date

from bidder.arrays import Json
from bidder.config import load_config
from bidder.config.bidding import CurveKind
from bidder.data import ingest as ingestion
from bidder.data.store import Change, Store
from bidder.desk import Desk
from bidder.errors import BidderError, InputError, NotPublished, SourceUnavailable
from bidder.files import digest
from bidder.pipeline.backtest import run_backtest
from bidder.pipeline.baseline import run_baseline
from bidder.pipeline.dispatch.run import run_dispatch
from bidder.pipeline.draft import Draft
from bidder.pipeline.export import export as export_draft
from bidder.pipeline.export import rendered
from bidder.pipeline.night import Night
from bidder.publish import read_manifest
from bidder.workers import Job


def ingest(path: str, day: str, series: str | None = None) -> None:
    """Read one series' sources, or all. An outage is recorded for `check`, and does not raise."""
    config, days = load_config(path), (date.fromisoformat(day),) * 2
    store = Store(config.name)
    for change in ingestion.ingest(config, store, days=days, series=series, survive_outages=True):
        result = change.error or f"{change.added} new, {change.revised} revised"
        print(f"{change.series} from {change.label}: {result}")


def ingest_each(path: str, day: str) -> None:
    """Read every series, also after one has failed. Failures are recorded, then raised."""
    config, errors = load_config(path), []
    for series in config.sources.configured():
        try:
            ingest(path, day, series)
        except BidderError as error:
            errors.append(error)
            # So that a bid made from the store's older readings says why.
            failed = [
                Change(series, feed.identity, feed.source.label, error=str(error))
                for feed in ingestion.feeds(config, series)
            ]
            Store(config.name).add([], int(time.time()), failed)
    if errors:
        bad_input = all(isinstance(error, InputError) for error in errors)
        raise (InputError if bad_input else BidderError)("\n".join(map(str, errors)))


def check(path: str, day: str, model: str | None = None) -> list[str]:
    """Raise if the day cannot be bid, and name the models to fit."""
    with _night(path, day, model) as night:
        for finding in night.check():
            print(f"{finding.check}: {finding.message}")
        return night.models


def fit_each(path: str, day: str, model: str | None = None) -> dict[str, str]:
    """Fit and store tonight's models, and return the fits' ids. Raises only if all fail."""
    fits, errors = {}, []
    with _night(path, day, model) as night:
        for name in night.models:
            try:
                fits[name] = night.fit(name).id
                print(f"{name}: fit {fits[name]}")
            except BidderError as error:
                errors.append(f"{name}: {error}")
                print(errors[-1])
    if not fits:
        raise BidderError("\n".join(errors))
    return fits


def tune(path: str, day: str) -> None:
    """Store the hyperparameters for the week of `day`, which the first fit would otherwise find."""
    with _night(path, day) as night:
        for name in night.models:
            print(f"{name}: {night.workers.call(Job(Desk.tune, (name, night.day)))}")


def choose(path: str, day: str, model: str | None = None) -> str:
    """Replay and store the recent days, and return the reason for the choice."""
    with _night(path, day, model) as night:
        return night.choice.reason


def bid(path: str, day: str, model: str | None = None) -> str:
    """Go down the fallback ladder, and return the key of the stored draft."""
    with _night(path, day, model) as night:
        return _store_draft(night)


def validate(path: str, day: str, draft_key: str) -> None:
    """Check the draft against its market, and read its files back, writing nothing."""
    with _night(path, day) as night:
        draft = _draft(night, draft_key)
        for attempt in [draft.bid] if draft.bid else draft.held:
            rendered(night, attempt.offer.bid)


def export(path: str, day: str, draft_key: str, model: str | None = None) -> Json:
    """Write the day's files with their report, and return the fields of `RunResult`."""
    with _night(path, day, model) as night:
        draft = _draft(night, draft_key)
        if draft.inputs != night.inputs:
            print("The data or the configuration has changed, so the bid is made again.")
            draft = night.bid()
        result = export_draft(night, draft)
    run_id = read_manifest(result.directory)["run_id"]
    return vars(result) | {"directory": str(result.directory), "day": day, "run_id": run_id}


def backtest(
    path: str,
    first: str,
    last: str,
    models: list[str] | None = None,
    curve: CurveKind | None = None,
    fit_until: str | None = None,
    hindsight: bool = False,
) -> Json:
    """Run a backtest, and return its `directory` and `files`."""
    result = run_backtest(
        load_config(path),
        date.fromisoformat(first),
        date.fromisoformat(last),
        models=models,
        curve=curve,
        fit_until=date.fromisoformat(fit_until) if fit_until else None,
        hindsight=hindsight,
        progress=print,
    )
    return {"directory": str(result.directory), "files": result.files}


def baseline(path: str, first: str, last: str, model: str) -> Json:
    """Measure delivered flexibility, and return its `directory` and `files`."""
    days = date.fromisoformat(first), date.fromisoformat(last)
    result = run_baseline(load_config(path), *days, model=model, progress=print)
    verdict = result.flexibility.verdict
    print(f"{verdict.headline}. {verdict.reason}", *result.warnings, sep="\n")
    return {"directory": str(result.directory), "files": result.files}


def dispatch(path: str, day: str) -> Json:
    """Plan the thermostat fleet's day, and return its `directory` and `files`."""
    try:
        result = run_dispatch(load_config(path), day=date.fromisoformat(day), progress=print)
    except NotPublished as error:  # unlike other bad input, this is worth another try
        raise SourceUnavailable(str(error)) from None
    print(*result.warnings, sep="\n")
    return {"directory": str(result.directory), "files": result.files}


def flexibility(path: str, day: str) -> Json:
    """Find what the homes can offer, and return its `directory` and `files`."""
    # Here, so that the other tasks do not start Numba and scikit-learn.
    from bidder.pipeline.homes import run_flexibility

    result = run_flexibility(load_config(path), day=date.fromisoformat(day), progress=print)
    if result.offer_failed:  # nobody reads the warnings of a task that succeeds
        raise BidderError(result.warnings[0])
    print(*result.warnings, sep="\n")
    return {"directory": str(result.directory), "files": result.files}


def _night(path: str, day: str, model: str | None = None) -> Night:
    return Night(load_config(path), date.fromisoformat(day), model, progress=print)


def _store_draft(night: Night) -> str:
    data = night.bid().to_data()
    key = digest(data)
    night.desk.store.put("draft", key, night.model, night.day, data)
    return key


def _draft(night: Night, key: str) -> Draft:
    if (data := night.desk.store.get("draft", key)) is None:
        raise BidderError(f"The store has no draft {key}. Do all workers share BIDDER_STORE_URL?")
    return Draft.from_data(data)
