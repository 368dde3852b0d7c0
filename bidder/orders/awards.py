"""Read what an auction awarded, check it against the day's orders, and keep it in the record."""

import time
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Literal

import numpy as np

from bidder.core.arrays import Floats
from bidder.core.errors import InputError, NotPublished
from bidder.data.sources.day_power import day_power_kw, for_day
from bidder.data.sources.readings import Readings
from bidder.data.store.entries import Entry
from bidder.market.days import DeliveryDay
from bidder.market.submitted import Submitted
from bidder.orders.award_checks import IF_RIGHT, Mismatch, mismatch
from bidder.orders.keeper import RecordKeeper
from bidder.orders.kinds import BID, HOMES, OrderKind
from bidder.orders.manifest import login_name
from bidder.orders.record import OrderRecord, which_counts

Basis = Literal["awarded", "named_bid", "bid_of_record"]


@dataclass(frozen=True, eq=False)
class Bought:
    """What an auction bought in each period. A sale is negative."""

    power_kw: Floats
    basis: Basis
    origin: str  # in words
    warnings: list[str] = field(default_factory=list)
    edited: bool = False
    unconfirmed: bool = False  # awards that there is no order to compare with
    is_live: bool = False  # the desk named it in its configuration, or before the intraday gate
    folder: Path | None = None  # that of a named bid


class AwardBook:
    """One kind of order's awards. A file is read once, however many days it holds."""

    def __init__(self, keeper: RecordKeeper, kind: OrderKind, is_trial: bool = False) -> None:
        """A trial reads the record, and adds nothing to it."""
        config = keeper.config
        self._keeper, self._config, self._is_trial = keeper, config, is_trial
        self._market = keeper.market_of(kind)
        intraday = "intraday.awarded", config.intraday.awarded
        self._key, self._layout = config.awards if kind == BID else intraday
        self._files: dict[str, Readings] = {}

    def newest(
        self, record: OrderRecord, day: DeliveryDay, prices: Floats, *, for_books: bool = False
    ) -> Bought | None:
        """The newest that the desk has named, in the configured file or to an earlier command.

        What is new in that file is entered in the record. Raises `NotPublished` if a file is
        configured and nothing is known yet, and `InputError` as `checked` does.
        """
        entries, warnings = record.awards, []
        try:
            read = self.from_file(day) if self._layout.file else None
        except InputError as error:
            if not entries:
                raise
            read = None
            if not isinstance(error, NotPublished):
                warnings = [f"The awards that were read earlier count. {error}"]
        before = [each for each in entries if each.data.get("configured")][-1:]
        if read and not any(np.array_equal(_power_kw(e, day), read.power_kw) for e in before):
            found, _ = self._mismatch(record, read, day, prices)
            if not (found and found.is_misread):
                self.remember(record, day, read, configured=True)
            return self.checked(record, read, day, prices, for_books=for_books)
        if not entries:
            return None
        data = entries[-1].data
        power_kw, warnings = _power_kw(entries[-1], day), [*data.get("warnings", []), *warnings]
        if (missing := np.isnan(power_kw)).any() and not for_books:
            raise InputError(
                f"{data['origin']} did not cover {day.spans(missing)}. Pass --awarded."
            )
        folder = Path(data["folder"]) if data.get("folder") else None
        bought = Bought(power_kw, data["basis"], data["origin"], warnings, folder=folder)
        bought = replace(bought, is_live=data["in_time"])
        if not data.get("configured"):  # it was checked before it was entered
            return bought
        return self.checked(record, bought, day, prices, for_books=for_books)

    def remember(
        self, record: OrderRecord, day: DeliveryDay, bought: Bought, configured: bool = False
    ) -> None:
        """Enter what was bought, unless the record ends with the same or the auction is open."""
        now = int(time.time())
        if self._is_trial or now < self._market.gate(day.date).timestamp():
            return
        about = {
            "basis": bought.basis,
            "origin": bought.origin,
            "configured": configured,
            "start": int(day.start.timestamp()),
            "period_minutes": day.period_minutes,
            "power_kw": bought.power_kw.tolist(),
        }
        last = record.of("awarded")[-1:]
        if not any(about.items() <= each.data.items() for each in last):
            more = {"in_time": bought.is_live, "warnings": bought.warnings}
            more |= {"folder": str(bought.folder)} if bought.folder else {}
            self._keeper.add(record, [Entry("awarded", now, login_name(), about | more)])

    def from_file(self, day: DeliveryDay, path: Path | None = None) -> Bought:
        """Read the awards in `path`, or else in the configured file, without checking them."""
        source, directory = for_day(self._layout, day), self._config.directory
        source = source.model_copy(update={"file": str(path.absolute())}) if path else source
        is_pattern, file = any(sign in source.file for sign in "*?["), directory / source.file
        if not (is_pattern or file.exists()):
            raise NotPublished(f"The awarded volumes are not there: {file}.")
        power_kw, notes = day_power_kw(source, self._key, day, self._market, directory, self._files)
        if (missing := np.isnan(power_kw)).all():
            raise NotPublished(f"{source.file} has no awarded volumes for {day}.")
        if missing.any():
            raise InputError(
                f"{source.file} has no awarded volume for {day}, {day.spans(missing)}. "
                "Write 0 where nothing was bought."
            )
        if (power_kw < 0).any() and not self._market.allow_selling:
            raise InputError(
                f"{source.file} has negative volumes at {day.spans(power_kw < 0)}. "
                "Write what was bought as positive."
            )
        origin = f"the awarded volumes in {source.file}"
        return Bought(power_kw, "awarded", origin, notes, is_live=path is None)

    def checked(
        self,
        record: OrderRecord,
        awards: Bought,
        day: DeliveryDay,
        prices: Floats,
        *,
        for_books: bool = False,
    ) -> Bought:
        """The awards, unless the day's order cannot have won them, which raises `InputError`.

        The books take the exchange's word, with a warning, unless the file seems to be misread.
        """
        found, is_confirmed = self._mismatch(record, awards, day, prices)
        if found is None:
            return replace(awards, unconfirmed=not is_confirmed)
        message = f"For {day}, {awards.origin} {found.message}"
        if for_books and not found.is_misread:
            return replace(awards, warnings=[*awards.warnings, message])
        raise InputError(f"{message} {IF_RIGHT}")

    def _mismatch(
        self, record: OrderRecord, awards: Bought, day: DeliveryDay, prices: Floats
    ) -> tuple[Mismatch | None, bool]:
        """How the awards contradict the day's orders, and whether any order could tell."""
        if "awards" in self._config.checks.skip:
            return None, True
        keeper, status = self._keeper, which_counts(record)
        if status.state == "rejected":
            return None, False
        standing = [status.version.content] if status.version else []
        own, others = next(keeper.orders_in(record, standing, day), None), self._others(record, day)
        if not (order := own or next(others, None)):
            return None, False
        awarded_mw, lot_mw = awards.power_kw / 1000, self._market.lot_mw
        found = mismatch(awarded_mw, order, others, prices, lot_mw, self._key)
        # A trial or a held bid need not be what was submitted.
        return (None, False) if found and not (found.is_misread or own) else (found, True)

    def _others(self, record: OrderRecord, day: DeliveryDay) -> Iterator[Submitted]:
        """All that a person may have submitted: each version, edit, held order and trial."""
        for kind in (BID, HOMES) if record.kind == BID else (record.kind,):
            each = record if kind == record.kind else self._keeper.read(kind, day.date)
            entries = each.of("written", "edited", "held", "trial")
            yield from self._keeper.orders_in(each, entries[::-1], day)


def awarded_mwh(entry: Entry) -> float:
    """The net energy of an entry of awards."""
    return float(sum(entry.data["power_kw"]) * entry.data["period_minutes"] / 60_000)


def _power_kw(entry: Entry, day: DeliveryDay) -> Floats:
    """An entry's volumes on the day's periods, which may have changed. NaN where it has none."""
    data, quarters = entry.data, day.period_minutes // 15
    if (data["start"], data["period_minutes"]) == (day.start.timestamp(), day.period_minutes):
        return np.array(data["power_kw"])
    stored_kw = np.repeat(data["power_kw"], data["period_minutes"] // 15)
    first = (int(day.start.timestamp()) - data["start"]) // 900
    places = first + np.arange(day.n_periods * quarters)
    is_known = (places >= 0) & (places < len(stored_kw))
    quarters_kw = np.where(is_known, stored_kw[np.where(is_known, places, 0)], np.nan)
    return np.asarray(quarters_kw.reshape(-1, quarters).mean(axis=1))
