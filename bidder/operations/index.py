"""Keep the index pages up to date: $BIDDER_HOME/index.html, and each portfolio's list of days.

This loads the store and the reports, so a module that Airflow parses imports it only on use.
"""

import json
import os
from datetime import UTC, date, datetime, time, timedelta
from functools import cache
from pathlib import Path
from urllib.parse import quote
from uuid import uuid4

from filelock import FileLock

from bidder.bidding.weights import BLEND
from bidder.config.market import Market
from bidder.core.arrays import Json
from bidder.core.atomic_files import read_manifest, write_atomically
from bidder.core.paths import folder_name, home
from bidder.core.secrets import redact
from bidder.data.store import Store, newest_of_each_portfolio
from bidder.operations.approval import approval_rule, decision_on
from bidder.operations.schedule import PortfolioFile
from bidder.reports.index import Gate, ListedBid, Standing, days_page, morning_page

WATCHED = "watched.json"  # what the gate watch last found, for writers that see one portfolio
LOCK_SECONDS = 60
_MARKET_KEYS = {"preset", "timezone", "gate_timezone", "gate_closure", "currency"}


def details(manifest: Json) -> Json:
    """What an entry keeps of run.json, so that the index need not open one for each portfolio."""
    return {
        "market": {k: v for k, v in manifest.get("market", {}).items() if k in _MARKET_KEYS},
        "is_blend": len(manifest.get("weights", {})) > 1,
        "warnings": manifest.get("warnings", []),
        "live_record": manifest.get("live_record"),
        "simulated": manifest.get("simulated", False),
    }


def note_watched(files: list[PortfolioFile]) -> None:
    """Keep the scheduled portfolios, so that one that has never bid is listed too."""
    portfolios = {
        each.name: {"market": each.config.market.model_dump(mode="json", include=_MARKET_KEYS)}
        if each.config
        else {"error": redact(str(each.error))}
        for each in files
    }
    watched = {"portfolios": portfolios, "needs_approval": approval_rule() is not None}
    write_atomically(home() / WATCHED, json.dumps(watched).encode())


def write_index(portfolio: str | None = None) -> None:
    """Write the morning view, and the list of days of `portfolio`."""
    request = home() / "locks" / "index-requests" / uuid4().hex
    request.parent.mkdir(parents=True, exist_ok=True)
    request.touch()
    with FileLock(home() / "locks" / "index", timeout=LOCK_SECONDS):
        if portfolio:
            page = home() / _days_path(portfolio)
            bids = [_listed(r.data, page.parent) for r in Store(portfolio).records("index")]
            write_atomically(page, days_page(portfolio, bids, "../../index.html").encode())
        # One writing serves all who asked before it began, so that many runs do not queue up.
        if request in (served := list(request.parent.iterdir())):
            now = datetime.now(UTC)
            write_atomically(home() / "index.html", morning_page(_standings(now), now).encode())
            for each in served:
                each.unlink()


def _standings(now: datetime) -> list[Standing]:
    watched = read_manifest(home(), WATCHED)
    files, needs_approval = watched.get("portfolios", {}), watched.get("needs_approval", False)
    newest = {entry["portfolio"]: entry for entry in newest_of_each_portfolio("index")}
    standings = []
    gates_of = cache(lambda rules: _next_gates(dict(rules), now))  # most share a market
    for name in newest.keys() | files.keys():
        entry, file = _completed(newest[name]) if name in newest else {}, files.get(name, {})
        gates = gates_of(tuple((file.get("market") or entry.get("market", {})).items()))
        if entry and gates and entry["day"] > str(gates[0].day):  # it has bid further ahead
            entry = Store(name).get("index", str(gates[0].day)) or entry
        href, bid = (quote(_days_path(name)), _listed(entry, home())) if entry else (None, None)
        scheduled = needs_approval and name in files
        standings.append(Standing(name, href, gates, bid, file.get("error"), scheduled))
    return standings


def _next_gates(rules: Json, now: datetime) -> list[Gate]:
    try:
        known: Json = rules | {"gate_closure": time.fromisoformat(rules["gate_closure"])}
        market = Market.model_construct(**known)
        days = (market.day_after(now) + timedelta(days=n) for n in range(-1, 4))
        gates = [Gate(day, market.gate(day), market.timezone) for day in days]
    except (KeyError, ValueError):  # an old bid whose folder is gone, or an unknown exchange
        return []
    return [gate for gate in gates if gate.closes >= now][:2]


def _completed(entry: Json) -> Json:
    """The first release kept no details in its entries."""
    if "market" in entry:
        return entry
    manifest = read_manifest((home() / entry["report"]).parent)
    return entry | details(manifest if manifest.get("day") == entry["day"] else {})


def _listed(entry: Json, linked_from: Path) -> ListedBid:
    entry, report = _completed(entry), home() / entry["report"]
    folder = report.parent
    # One `--out` may have served many days.
    is_own = folder.name == entry["day"] or read_manifest(folder).get("day") == entry["day"]
    return ListedBid(
        date.fromisoformat(entry["day"]),
        BLEND if entry.get("is_blend") else entry["model"],
        entry["flags"],
        entry["energy_mwh"],
        quote(os.path.relpath(report, linked_from)),
        decision_on(folder) if is_own else {},
        entry["warnings"],
        entry["live_record"],
        entry["market"].get("currency", ""),
        entry["simulated"],
    )


def _days_path(portfolio: str) -> str:
    return f"bids/{folder_name(portfolio)}/index.html"
