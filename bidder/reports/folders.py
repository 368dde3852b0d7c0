"""What a portfolio has on disk for each delivery day. Pages link only to what is found here."""

import os
from contextlib import suppress
from dataclasses import dataclass, field
from datetime import date
from functools import cached_property
from pathlib import Path
from typing import Self

from bidder.core.arrays import Json
from bidder.core.atomic_files import PREVIOUS, REPORT, read_manifest, versions
from bidder.core.paths import folder_name, home, job_directory
from bidder.market.exchanges import BIDS_CSV, BLOCKS_CSV, GRID_CSV, SCHEDULE_CSV, bid_file_names
from bidder.orders.kinds import BID, CORRECTION, HELD, KINDS, REPLAYS, OrderKind
from bidder.orders.record import OrderRecord, OrderStatus, Version, which_counts

SETTLEMENTS, BACKTESTS, DISPATCH = "settlements", "backtests", "dispatch"
ALL_DAYS = "all"  # the settlement that grows with every day


def index_page() -> Path:
    return home() / "index.html"


def portfolio_page(portfolio: str) -> Path:
    return home() / "bids" / folder_name(portfolio) / "index.html"


def names_in(path: Path) -> list[str]:
    """A folder's entries without hidden ones, or none if there is no such folder."""
    with suppress(OSError):
        return sorted(name for name in os.listdir(path) if not name.startswith("."))  # noqa: PTH208
    return []


@dataclass(frozen=True)
class ResultFolder:
    """A folder with the names at its top. It has none if it does not exist."""

    path: Path
    names: tuple[str, ...]

    @classmethod
    def read(cls, path: Path) -> Self:
        return cls(path, tuple(names_in(path)))

    def files(self, *names: str | None) -> list[Path]:
        """Those of the named files that exist."""
        return [self.path / name for name in names if name and name in self.names]

    @cached_property
    def report(self) -> Path | None:
        return next(iter(self.files(REPORT)), None)

    @cached_property
    def held_files(self) -> list[Path]:
        found = (path for folder in self.files(HELD) for path in folder.rglob("*"))
        return sorted(path for path in found if path.name in bid_file_names())

    def exchange_files(self, version: Version) -> list[Path]:
        rules = version.exchange
        return self.files(rules.curve_file, rules.offer_file, rules.block_file)

    def to_submit(self, version: Version) -> list[Path]:
        """The exchange's files or else the market-neutral ones, and any grid to paste.

        The grid and the other file of curves are alternatives, so an edit rules one of them out.
        """
        own = self.exchange_files(version) or self.files(BIDS_CSV, BLOCKS_CSV)
        if own and own[0].name in version.edited_files:
            return own
        grid = self.files(GRID_CSV)
        return own[1:] + grid if GRID_CSV in version.edited_files else own + grid


@dataclass(frozen=True, eq=False)
class OrderFiles:
    """An order's record, with its folder followed by those under previous/, newest first."""

    record: OrderRecord
    folders: list[ResultFolder]
    purchase: OrderRecord | None = None  # of a correction: the record of the day's bid

    @classmethod
    def read(
        cls, record: OrderRecord, directory: Path, purchase: OrderRecord | None = None
    ) -> Self:
        own = ResultFolder.read(directory)
        earlier = versions(directory)[1:] if PREVIOUS in own.names else []
        return cls(record, [own, *map(ResultFolder.read, earlier)], purchase)

    @cached_property
    def status(self) -> OrderStatus:
        return which_counts(self.record)

    def version_in(self, folder: ResultFolder) -> Version | None:
        """The version that a folder holds, or None if it has only held orders."""
        known = list(self.record.versions.values())
        if {self.record.kind.manifest, *bid_file_names()}.isdisjoint(folder.names):
            return None
        if folder is self.folders[0]:
            return next(iter(known), None)
        return next((each for each in known if f"v{each.number}" == folder.path.name), None)

    def folder_of(self, version: Version | None) -> ResultFolder:
        """A version's folder, which is empty if it was deleted. None gives the day's own."""
        if version is None:
            return self.folders[0]
        found = (each for each in self.folders if self.version_in(each) is version)
        return next(found, None) or ResultFolder(self.folders[0].path, ())

    def every_file(self) -> list[Path]:
        """The reports and order files of all versions, and of any run after the gate."""
        record = self.record
        replay = OrderFiles.read(record, record.kind.replay_directory(record.portfolio, record.day))
        return [
            path
            for each in (*self.folders, *replay.folders)
            for path in (*each.files(REPORT, *bid_file_names(), SCHEDULE_CSV), *each.held_files)
        ]


@dataclass(frozen=True, eq=False)
class DayResults:
    """All that one portfolio has for one delivery day."""

    day: date
    orders: dict[OrderKind, OrderFiles]  # of every kind, whether or not there is an order
    dispatch: ResultFolder
    settlement: ResultFolder | None = None
    booked: Json = field(default_factory=dict)  # the day's entry in that settlement

    @classmethod
    def read(
        cls,
        portfolio: str,
        day: date,
        records: dict[OrderKind, OrderRecord],
        settled: tuple[ResultFolder, Json] | None = None,
    ) -> Self:
        known = {kind: OrderRecord(portfolio, kind, day) for kind in KINDS.values()} | records
        return cls(
            day,
            {
                kind: OrderFiles.read(
                    each, each.directory, known[BID] if kind == CORRECTION else None
                )
                for kind, each in known.items()
            },
            ResultFolder.read(job_directory(DISPATCH, portfolio, day)),
            *(settled or ()),
        )


def spans_of(job: str, portfolio: str) -> list[ResultFolder]:
    """A portfolio's settlements or backtests. That of all days is first, and then the newest."""
    parent = home() / job / folder_name(portfolio)
    found = [ResultFolder.read(parent / name) for name in names_in(parent)]
    found = [each for each in found if each.report]
    return sorted(found, key=lambda each: (each.path.name != ALL_DAYS, -_written_at(each)))


def settled_days(portfolio: str) -> dict[date, tuple[ResultFolder, Json]]:
    """Each day's entry in the newest settlement that has it."""
    found = {}
    for folder in sorted(spans_of(SETTLEMENTS, portfolio), key=_written_at):
        summary = read_manifest(folder.path, "settlement.json")
        with suppress(AttributeError, KeyError, TypeError, ValueError):  # a damaged file has none
            for day, entry in summary["days"].items():
                found[date.fromisoformat(day)] = folder, entry | {"currency": summary["currency"]}
    return found


def _written_at(folder: ResultFolder) -> float:
    return (folder.path / REPORT).stat().st_mtime


def result_folders(portfolio: str) -> list[str]:
    """All of a portfolio's folders for a day or a span, each after its job."""
    jobs = *(kind.job for kind in KINDS.values()), REPLAYS, DISPATCH, SETTLEMENTS, BACKTESTS
    found = ((job, names_in(home() / job / folder_name(portfolio))) for job in jobs)
    return [f"{job}/{name}" for job, names in found for name in names if name != "index.html"]


def planned_days(portfolio: str) -> list[date]:
    """The days that have a dispatch plan."""
    days = []
    for name in names_in(home() / DISPATCH / folder_name(portfolio)):
        with suppress(ValueError):
            days.append(date.fromisoformat(name))
    return days
