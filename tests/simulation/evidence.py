"""What is on disk, read with none of the product's code."""

import json
import re
from dataclasses import dataclass, field
from functools import lru_cache

from tests.simulation.settings import HOMES, NAME
from tests.simulation.world import SERVICE, TABLES

MANIFESTS = {"bid": "run.json", "correction": "intraday.json"}
_HISTORY = re.compile(rb"<!-- (shown|site|history|standing) -->.*?<!-- /\1 -->", re.DOTALL)
SCRATCH = re.compile(r"\..*bidder-.*")
_SOURCE_OF = {series: source for source, (series, _, _) in TABLES.items()}


@dataclass(frozen=True)
class Evidence:
    """The bids' folders are as the runs wrote them: without edits, held orders and histories."""

    folders: dict = field(default_factory=dict)  # path -> name within it -> content
    scratch: set = field(default_factory=set)
    # (source, start, revision) -> (value, arrival, flag)
    readings: dict = field(default_factory=dict)
    entries: set = field(default_factory=set)  # (kind, day, event, version, id, data)
    fits: dict = field(default_factory=dict)  # (model, day) -> when it was last stored

    def newest(self, source):
        rows = sorted(item for item in self.readings.items() if item[0][0] == source)
        return {start: value for (_, start, _), (value, *_) in rows}


def manifest_of(files, prefix=""):
    try:
        return json.loads(files[f"{prefix}run.json"])
    except (KeyError, ValueError):
        return None


def versions_in(folder, kind):
    """The folder and the manifest of each version of an order, by its number."""
    paths = [*folder.glob(f"previous/v*/{MANIFESTS[kind]}"), *folder.glob(MANIFESTS[kind])]
    found = ((path.parent, json.loads(path.read_bytes())) for path in paths)
    return {manifest["version"]: (place, manifest) for place, manifest in found}


def gather(world, originals):
    """`originals` has what a run wrote, under the content of each file that the desk has edited."""
    folders, scratch = {}, set()
    for parent in (world.home / "bids" / NAME, world.home / "replays" / NAME, world.root / "out"):
        for folder in parent.glob("*"):
            if SCRATCH.fullmatch(folder.name):
                scratch.add(folder)
            elif folder.is_dir() and not folder.name.endswith("intraday"):
                files = {n: originals.get(c, c) for n, c in _files(folder, "", scratch)}
                if files:
                    folders[folder] = files
    return Evidence(folders, scratch, *_store(world.store))


def _files(folder, prefix, scratch):
    is_only_held = (folder / "held").exists() and not (folder / "run.json").exists()
    for path in folder.iterdir():
        if SCRATCH.fullmatch(path.name):
            scratch.add(path)
        elif path.name == "held" or (is_only_held and path.name == "report.html"):
            continue
        elif path.is_dir():
            yield from _files(path, f"{prefix}{path.name}/", scratch)
        else:
            status = path.stat()
            yield prefix + path.name, _read(path, status.st_ino, status.st_ctime_ns, status.st_size)


@lru_cache(maxsize=1024)
def _read(path, *_):
    is_a_pools = path.parents[1].name == "pools"  # whose report is no order's, and never changes
    return path.read_bytes() if is_a_pools else _HISTORY.sub(b"", path.read_bytes())


def _store(store):
    with store.reading() as query:
        if query is None:
            return {}, set(), {}
        sources = {
            feed: SERVICE if SERVICE in identity else _SOURCE_OF[series]
            for feed, owner, series, identity in query(
                "SELECT id, portfolio, series, identity FROM feeds"
            )
            if series in _SOURCE_OF and (owner == NAME or (owner, series) == (HOMES, "load"))
        }
        rows = query(
            "SELECT feed_id, start, revision, value, arrived_at, flag FROM readings"
            f" WHERE feed_id IN ({', '.join(map(str, [0, *sources]))})"
        )
        readings = {(sources[row[0]], row[1], row[2]): tuple(row[3:]) for row in rows}
        rows = query("SELECT kind, day, event, version, id, data FROM order_entries")
        entries = {(kind, str(day), *rest) for kind, day, *rest in rows}
        rows = query(
            "SELECT model, day, max(created_at) FROM records WHERE kind = 'fit' GROUP BY 1, 2"
        )
        return readings, entries, {(model, str(day)): at for model, day, at in rows}
