"""The stages as a scheduler calls them: plain values in, plain values out."""

from datetime import date
from pathlib import Path

from bidder.config import load_config
from bidder.data import ingest as ingestion
from bidder.data.store import Store
from bidder.pipeline.export import export
from bidder.pipeline.night import Night


def ingest(path: str) -> None:
    config = load_config(path)
    for change in ingestion.ingest(config, Store(config.name)):
        print(change)


def check(path: str, day: str) -> list[str]:
    """Check the data, and name the models to fit."""
    with _night(path, day) as night:
        for finding in night.check():
            print(finding.message)
        return night.models


def fit(path: str, day: str, model: str) -> str:
    with _night(path, day) as night:
        return night.fit(model).id


def bid_and_export(path: str, day: str, model: str | None) -> str:
    with _night(path, day, model) as night:
        return str(export(night, night.bid()).directory)


def _night(path: str, day: str, model: str | None = None) -> Night:
    return Night(load_config(Path(path)), date.fromisoformat(day), model, progress=print)
