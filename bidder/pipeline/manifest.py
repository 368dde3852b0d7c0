"""The content of run.json: what was bid, why, and from what."""

from importlib.metadata import version

from bidder.arrays import Json
from bidder.data.checks import coverage
from bidder.data.history import PRICE
from bidder.files import code_digest, digest
from bidder.market.formats import Export
from bidder.pipeline.draft import Attempt, Draft
from bidder.pipeline.night import Night

PRICE_RECORD_DAYS = 28


def held_folder(attempt: Attempt) -> str:
    return f"held/{attempt.fit.model}-{attempt.rung}"


def describe(night: Night, draft: Draft, bid: Attempt, rendered: Export) -> Json:
    """All that follows from the inputs alone, so that a rerun gives the same."""
    config, desk = night.config, night.desk
    history, fitted = desk.view(night.day), desk.load(bid.fit)
    fallbacks = [finding.message for finding in draft.findings if finding.is_fallback]
    warnings = [finding.message for finding in draft.findings if not finding.is_fallback]
    return {
        "format": 1,
        "portfolio": config.name,
        "day": night.day.isoformat(),
        "model": bid.fit.model,
        "curve": bid.curve,
        "blocks": len(bid.offer.bid.blocks),
        "choice": draft.choice,
        "rung": bid.rung,
        "fallback": " ".join(fallbacks) or None,
        "held": [{"folder": held_folder(a), "reason": a.held_because} for a in draft.held],
        "warnings": warnings + bid.offer.warnings + rendered.warnings,
        "notes": rendered.notes,
        "checks": sorted({finding.check for finding in draft.findings}),
        "gate_closure": config.market.gate(night.day).isoformat(),
        "hindsight_weather": desk.archive.weather_is_hindsight(night.day),
        "market": config.market.model_dump(mode="json"),
        "fit": {
            "id": bid.fit.id,
            "day": bid.fit.day.isoformat(),
            "facts": {fact.label: fact.text for fact in fitted.describe()},
            "response_by_hour_kw": fitted.response_by_hour(),
        },
        "data": {
            "sha256": history.digest,
            "metered_until": str(history.last_metered_day),
            "coverage": coverage(history),
        },
        "prices": _prices(night),
        "configuration": {"file": config.path.name, "sha256": digest(config.model_dump())},
        "code": {"version": version("bidder"), "sha256": code_digest()},
    }


def _prices(night: Night) -> Json:
    history, scenarios = night.desk.view(night.day), night.desk.scenarios(night.day)
    days = [history.day.shift(-age) for age in range(1, PRICE_RECORD_DAYS + 1)]
    supplied = night.desk.supplied(night.day)
    return {
        "method": scenarios.method,
        "scenarios": len(scenarios.paths),
        "vendor_sha256": supplied.digest if supplied and supplied.paths is not None else None,
        "record": night.desk.price_record({day.date: history.values(PRICE, day) for day in days}),
    }
