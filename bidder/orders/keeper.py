"""Keep one portfolio's records in step with its folders, and read orders back from them."""

import json
import tempfile
from collections.abc import Iterator, Mapping
from contextlib import suppress
from datetime import UTC, date, datetime, timedelta
from functools import cached_property
from pathlib import Path

from bidder.config import Portfolio
from bidder.config.market import Market
from bidder.core.atomic_files import INTRADAY, MANIFEST, locked
from bidder.core.errors import InputError
from bidder.data.store import Store
from bidder.data.store.entries import Entry
from bidder.market.days import DeliveryDay
from bidder.market.submitted import Submitted, read_submitted
from bidder.orders.folders import find_versions, unrecorded
from bidder.orders.kinds import BID, CORRECTION, KINDS, OrderKind
from bidder.orders.record import OrderRecord, Version
from bidder.orders.upgrade import earlier_entries


class RecordKeeper:
    """One command's access to a portfolio's records. Every read first looks at the folder."""

    def __init__(self, config: Portfolio) -> None:
        self.config = config
        # A person must have the chance to edit what this command has written, even after the gate.
        self.stay_open: set[str] = set()

    @cached_property
    def store(self) -> Store:
        return Store(self.config.name)

    def market_of(self, kind: OrderKind) -> Market:
        return self.config.intraday_market if kind == CORRECTION else self.config.market

    def catch_up(self) -> list[str]:
        """Read the folders that are recent or not yet closed, and return why any could not be."""
        days, problems = self.store.entries.days(), []
        yesterday = self.config.market.day_after(datetime.now(UTC)) - timedelta(days=2)
        for kind in KINDS.values():
            for folder in kind.directory(self.config.name, date.min).parent.glob("*/"):
                with suppress(ValueError):
                    day = date.fromisoformat(folder.name)
                    days[kind.name, day] = day >= yesterday or days.get((kind.name, day), True)
        for name, day in sorted(key for key, is_open in days.items() if is_open):
            try:
                self.read(KINDS[name], day)
            except InputError as error:
                problems.append(str(error))
        return problems

    def stored(self, kind: OrderKind, first: date, last: date) -> list[OrderRecord]:
        """The record of every day in a span as the store has it, without a look at the folders."""
        entries = self.store.entries.by_day(kind.name, first, last)
        days = (first + timedelta(days=n) for n in range((last - first).days + 1))
        return [OrderRecord(self.config.name, kind, d, tuple(entries.get(d, ()))) for d in days]

    def read(self, kind: OrderKind, day: date) -> OrderRecord:
        return self.refreshed(*self.stored(kind, day, day))

    def refreshed(self, record: OrderRecord) -> OrderRecord:
        """A stored record, brought up to date. The folder is locked only if it has news."""
        with suppress(OSError):  # another process may be replacing the files
            if not (self._unrecorded(record) or _awaits_import(record)):
                return record
        with locked(record.directory, record.kind.manifest):
            return self.update(record.kind, record.day)

    def update(
        self, kind: OrderKind, day: date, reasons: Mapping[str, str] | None = None
    ) -> OrderRecord:
        """Enter what is new in the day's own folder, which the caller has locked."""
        [record] = self.stored(kind, day, day)
        try:
            new = self._unrecorded(record, reasons)
        except OSError as error:
            raise InputError(f"Cannot read {error.filename}: {error.strerror}.") from None
        if _awaits_import(record):
            corrections = self.read(CORRECTION, day)
            new += earlier_entries(record.plus(new), corrections, self.store, self.config.market)
        return self.add(record, new)

    def _unrecorded(
        self, record: OrderRecord, reasons: Mapping[str, str] | None = None
    ) -> list[Entry]:
        return unrecorded(record, record.directory, self.config.market, self.stay_open, reasons)

    def add(self, record: OrderRecord, entries: list[Entry]) -> OrderRecord:
        if entries:
            self.store.entries.add(record.kind.name, record.day, entries)
        return record.plus(entries)

    def from_folder(
        self, kind: OrderKind, day: date, directory: Path, reasons: Mapping[str, str] | None = None
    ) -> OrderRecord:
        """A record of what a folder holds, for a trial or with the store down. It is not kept."""
        record = OrderRecord(self.config.name, kind, day)
        return record.plus(unrecorded(record, directory, self.config.market, (), reasons))

    def folder_of(self, record: OrderRecord, version: Version) -> Path | None:
        """Where a version's files lie, unless they have been deleted."""
        found = find_versions(record, record.directory, self.config.market)
        return found[key][0] if (key := version.manifest.key) in found else None

    def order_in(self, record: OrderRecord, entry: Entry, day: DeliveryDay) -> Submitted:
        """The order that an entry holds, under the rules that stood when it was written.

        Raises `InputError` if its files are no valid order for `day`.
        """
        version, files = record.versions.get(entry.version), self.store.entries.files(entry)
        if version:
            name = INTRADAY if record.kind == CORRECTION else MANIFEST
            files = files | {name: json.dumps(version.data).encode()}
        # The readers take files, so that they also serve `bidder validate`.
        with tempfile.TemporaryDirectory() as scratch:
            for name, content in files.items():
                Path(scratch, name).write_bytes(content)
            try:
                return read_submitted(Path(scratch), day, None if version else self.config)
            except InputError as error:
                folder = (version and self.folder_of(record, version)) or record.directory
                raise InputError(str(error).replace(scratch, str(folder))) from None

    def orders_in(
        self, record: OrderRecord, entries: list[Entry], day: DeliveryDay
    ) -> Iterator[Submitted]:
        """The orders of those entries that hold a valid one. A trial's is read from its folder."""
        for entry in entries:
            with suppress(InputError, OSError):
                if entry.event == "trial":
                    yield read_submitted(Path(entry.data["folder"]), day, None)
                else:
                    yield self.order_in(record, entry, day)


def _awaits_import(record: OrderRecord) -> bool:
    return record.kind == BID and bool(record.of("migrated")) and not record.of("imported")
