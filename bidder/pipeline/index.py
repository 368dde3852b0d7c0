"""Keep the index pages over portfolios and days up to date."""

import os
from datetime import date
from pathlib import Path
from urllib.parse import quote

from filelock import FileLock

from bidder.arrays import Json
from bidder.data.store import Store, newest_of_each_portfolio
from bidder.files import folder_name, home
from bidder.publish import write_atomically
from bidder.reports.index import Entry, index_page


def add_to_index(store: Store, manifest: Json, energy_mwh: float, directory: Path) -> None:
    flags = [name for name in ("fallback", "replay") if manifest[name]]
    flags += ["late"] if manifest["late"] and not manifest["replay"] else []
    flags += ["warnings"] if manifest["warnings"] else []
    entry: Json = {name: manifest[name] for name in ("portfolio", "day", "model")} | {
        "flags": flags,
        "energy_mwh": energy_mwh,
        # Relative where it can be, so that the home folder may move.
        "report": os.path.relpath(directory / "report.html", home())
        if directory.is_relative_to(home())
        else str(directory / "report.html"),
    }
    store.put("index", entry["day"], entry["model"], date.fromisoformat(entry["day"]), entry)
    name = manifest["portfolio"]
    with FileLock(home() / "locks" / "index"):
        days = [record.data for record in store.records("index")]
        _write(_page_of(name), name, days, up="../../index.html")
        _write(home() / "index.html", "Portfolios", newest_of_each_portfolio("index"), up=None)


def written_to(store: Store, day: date) -> Path | None:
    """The folder of the last bid for `day`."""
    entry = store.get("index", str(day))
    return (home() / str(entry["report"])).parent if entry else None


def _page_of(portfolio: str) -> Path:
    return home() / "bids" / folder_name(portfolio) / "index.html"


def _write(page: Path, title: str, rows: list[Json], up: str | None) -> None:
    def href(target: Path) -> str:
        return quote(os.path.relpath(target, page.parent))

    entries = [
        Entry(
            row["portfolio"],
            date.fromisoformat(row["day"]),
            row["model"],
            ", ".join(row["flags"]) or "ok",
            bool(set(row["flags"]) - {"replay"}),
            row["energy_mwh"],
            href(home() / row["report"]),
            None if up else href(_page_of(row["portfolio"])),
        )
        for row in rows
    ]
    write_atomically(page, index_page(title, entries, up).encode())
