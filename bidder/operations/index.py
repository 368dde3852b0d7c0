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
from bidder.core.atomic_files import PREVIOUS, REPORT, read_manifest, write_atomically
from bidder.core.paths import folder_name, home
from bidder.core.secrets import redact
from bidder.data.store import Store
from bidder.data.store.entries import Entry, newest_of_each_portfolio
from bidder.operations.approval import approval_rule
from bidder.operations.schedule import PortfolioFile
from bidder.orders.kinds import BID
from bidder.orders.record import OrderRecord, which_counts
from bidder.reports.index import Gate, ListedBid, Standing, days_page, morning_page

WATCHED = "watched.json"  # what the gate watch last found, for writers that see one portfolio
LOCK_SECONDS = 60
_MARKET_KEYS = {"preset", "timezone", "gate_timezone", "gate_closure", "currency"}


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
            bids = _bids(portfolio, date.min, date.max, page.parent)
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
    latest = newest_of_each_portfolio(BID.name).items()
    newest = {name: _listed(name, day, entries, home()) for (name, day), entries in latest}
    standings = []
    gates_of = cache(lambda rules: _next_gates(dict(rules), now))  # most share a market
    for name in newest.keys() | files.keys():
        bid, file = newest.get(name), files.get(name, {})
        if name in newest and not bid:  # an earlier release's last bid was a trial
            bid = max(_bids(name, date.min, date.max, home()), key=lambda b: b.day, default=None)
        if not (bid or file):
            continue
        gates = gates_of(tuple((file.get("market") or (bid.market if bid else {})).items()))
        if bid and gates and bid.day > gates[0].day:  # it has bid further ahead
            bid = next(iter(_bids(name, gates[0].day, gates[0].day, home())), bid)
        href = quote(_days_path(name)) if bid else None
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


def _bids(portfolio: str, first: date, last: date, linked_from: Path) -> list[ListedBid]:
    days = Store(portfolio).entries.by_day(BID.name, first, last).items()
    return [bid for day, entries in days if (bid := _listed(portfolio, day, entries, linked_from))]


def _listed(portfolio: str, day: date, entries: list[Entry], linked_from: Path) -> ListedBid | None:
    """A day's row, or None if the day has no bid of its own, written or held."""
    record = OrderRecord(portfolio, BID, day, tuple(entries))
    status, report = which_counts(record), record.directory / REPORT
    # All that is known of a day before its folder is first read, or if that is gone.
    old: Json = next((each.data.get("index", {}) for each in record.of("migrated")), {})
    decision = None
    if version := status.version:
        about, manifest, decision = version.data, version.manifest, version.decision
        applies = about | {"late": manifest.late and not manifest.replay}
        flags = [
            f for f in ("fallback", "withheld", "replay", "late", "warnings") if applies.get(f)
        ]
        flags += ["edited"] * (version.content.event == "edited")
        model = BLEND if len(about.get("weights", {})) > 1 else about.get("model", "")
        if version is not next(iter(record.versions.values())):
            report = record.directory / PREVIOUS / f"v{version.number}" / REPORT
    elif status.state == "held":
        about, flags, model = record.of("held")[-1].data, ["held"], "–"
    elif old and home() / old["report"] == report:
        about, flags, model = old, old["flags"], BLEND if old.get("is_blend") else old["model"]
    else:
        return None
    return ListedBid(
        day,
        model,
        flags,
        about.get("expected_mwh", old.get("energy_mwh")),
        quote(os.path.relpath(report, linked_from)),
        decision.event if decision else None,
        decision.author if decision else None,
        status.reason if status.state in ("held", "unreadable") else None,
        about.get("warnings", []),
        about.get("live_record"),
        {key: value for key, value in about.get("market", {}).items() if key in _MARKET_KEYS},
        about.get("simulated", False),
    )


def _days_path(portfolio: str) -> str:
    return f"bids/{folder_name(portfolio)}/index.html"
