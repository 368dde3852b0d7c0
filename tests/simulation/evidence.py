"""What is on disk, read with none of the product's code."""

import json
import re
import shutil
import sqlite3
import tempfile
from contextlib import closing
from dataclasses import dataclass, field
from functools import lru_cache
from pathlib import Path

from tests.simulation.world import NAME, SERVICE, TABLES

SCRATCH = re.compile(r"\..*bidder-.*")
_SOURCE_OF = {series: source for source, (series, _, _) in TABLES.items()}


@dataclass(frozen=True)
class Evidence:
    folders: dict = field(default_factory=dict)  # path -> name within it -> content
    scratch: set = field(default_factory=set)
    readings: dict = field(default_factory=dict)  # (source, start, revision) -> (value, arrival)
    bids: dict = field(default_factory=dict)  # day -> the store's record
    fits: dict = field(default_factory=dict)  # (model, day) -> when it was last stored
    links: set = field(default_factory=set)  # the folders whose reports the index pages link to

    def newest(self, source):
        rows = sorted(item for item in self.readings.items() if item[0][0] == source)
        return {start: value for (_, start, _), (value, _) in rows}


def manifest_of(files, prefix=""):
    try:
        return json.loads(files[f"{prefix}run.json"])
    except (KeyError, ValueError):
        return None


def gather(world):
    folders, scratch = {}, set()
    for parent in (world.home / "bids" / NAME, world.home / "replays" / NAME, world.root / "out"):
        for folder in parent.glob("*"):
            if SCRATCH.fullmatch(folder.name):
                scratch.add(folder)
            elif folder.is_dir():
                folders[folder] = dict(_files(folder, "", scratch))
    links = {
        (page.parent / link).resolve().parent
        for page in (world.home / "index.html", world.home / "bids" / NAME / "index.html")
        if page.exists()
        for link in re.findall(r'href="([^"]*report\.html)"', page.read_text())
    }
    return Evidence(folders, scratch, *_store(world.home), links)


def _files(folder, prefix, scratch):
    for path in folder.iterdir():
        if SCRATCH.fullmatch(path.name):
            scratch.add(path)
        elif path.is_dir():
            yield from _files(path, f"{prefix}{path.name}/", scratch)
        else:
            status = path.stat()
            yield prefix + path.name, _read(path, status.st_ino, status.st_ctime_ns, status.st_size)


@lru_cache(maxsize=1024)
def _read(path, *_):
    return path.read_bytes()


def _store(home):
    # A copy, since opening the store would roll back a journal that the product must cope with.
    with tempfile.TemporaryDirectory() as copy:
        for path in home.glob("store.sqlite*"):
            shutil.copy(path, copy)
        with closing(sqlite3.connect(Path(copy, "store.sqlite"))) as store:
            if not store.execute("SELECT 1 FROM sqlite_master WHERE name = 'records'").fetchall():
                return {}, {}, {}
            rows = store.execute(
                "SELECT series, instr(identity, ?), start, revision, value, arrived_at"
                " FROM readings JOIN feeds ON feeds.id = feed_id",
                [SERVICE],
            )
            readings = {
                (SERVICE if served else _SOURCE_OF[series], start, revision): (value, arrival)
                for series, served, start, revision, value, arrival in rows
            }
            bids = dict(store.execute("SELECT day, data FROM records WHERE kind = 'bid'"))
            rows = store.execute(
                "SELECT model, day, max(created_at) FROM records WHERE kind = 'fit' GROUP BY 1, 2"
            )
            return readings, bids, {(model, day): at for model, day, at in rows}
