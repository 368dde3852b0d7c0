"""What the day-ahead auction bought: the awarded volumes, or else the bid cleared at its prices."""

from contextlib import suppress
from dataclasses import replace
from datetime import UTC, date, datetime
from math import inf
from pathlib import Path
from zoneinfo import ZoneInfo

import numpy as np

from bidder.config.market import Market
from bidder.core.arrays import Floats, Json
from bidder.core.atomic_files import INTRADAY, read_manifest
from bidder.core.errors import InputError, NotPublished
from bidder.market.days import DeliveryDay
from bidder.market.exchanges import BIDS_CSV
from bidder.market.submitted import Submitted, read_submitted, require_same_market
from bidder.orders.awards import AwardBook, Basis, Bought
from bidder.orders.keeper import RecordKeeper
from bidder.orders.kinds import BID
from bidder.orders.record import OrderRecord, Version, which_counts

LATE_BID = (
    "The bid was written after gate closure, and is taken as bought. If the exchange did not take "
    "it, pass --awarded with a file of zeros."
)


class Purchases:
    """One portfolio's day-ahead purchases. A trial adds nothing to the record."""

    def __init__(self, keeper: RecordKeeper, is_trial: bool = False) -> None:
        self._keeper, self._config = keeper, keeper.config
        self.awards = AwardBook(keeper, BID, is_trial)

    def on(
        self, day: DeliveryDay, prices: Floats, bid: Path | None, awarded: Path | None
    ) -> Bought:
        """What `awarded` or `bid` names, or else the newest awards, or else the bid that counts.

        Raises `NotPublished` while prices or awards are awaited, and else `InputError`.
        """
        record = self._keeper.read(BID, day.date)
        if bid or awarded:
            with suppress(InputError):  # entered first, so that it cannot overrule this one later
                self.awards.newest(record, day, prices)
        if bid:
            return replace(self._in_folder(bid, day, prices, "named_bid"), folder=bid.absolute())
        if awarded:
            return self.awards.checked(record, self.awards.from_file(day, awarded), day, prices)
        if bought := self.awards.newest(record, day, prices):
            return bought
        status = which_counts(record)
        if status.order:
            bought = self.cleared(record, status.order, day, prices)
            late = [LATE_BID] * (status.state == "late")
            return replace(bought, warnings=[*bought.warnings, *late, *trial_notes(record)])
        if has_unknown_order(record):
            return self._in_folder(record.directory, day, prices, "bid_of_record")
        problems = {
            "no_bid": f"There is no bid for {day} in {record.directory}. Run `bidder run` first, "
            "or pass --bid or --awarded.",
            "rejected": f"The bid in {record.directory} was rejected, so it should have bought "
            "nothing. Pass --awarded with a file of zeros, or --bid if it was submitted.",
        }
        other = (
            f"No bid counts for {day}. {status.reason} You can also pass --awarded or --bid. "
            "If nothing was bought, give awards of zero."
        )
        raise InputError(" ".join([problems.get(status.state, other), *trial_notes(record)]))

    def remember(self, day: DeliveryDay, bought: Bought, in_time: bool) -> None:
        """Enter what the desk named with a flag. Awards must have passed their checks."""
        record = self._keeper.read(BID, day.date)
        self.awards.remember(record, day, replace(bought, is_live=in_time))

    def cleared(
        self, record: OrderRecord, version: Version, day: DeliveryDay, prices: Floats
    ) -> Bought:
        """A version as the record has it, cleared at the published prices."""
        require_same_market(version.data, record.directory, self._config.market)
        order = self._keeper.order_in(record, version.content, day)
        folder = self._keeper.folder_of(record, version) or record.directory
        bought = self._cleared(order, version.data, folder, prices, "bid_of_record")
        notes = edit_notes(version, self._config.market)
        return replace(bought, warnings=[*bought.warnings, *notes])

    def _in_folder(self, folder: Path, day: DeliveryDay, prices: Floats, basis: Basis) -> Bought:
        if not folder.is_dir() or (folder / INTRADAY).exists():
            what = "holds a correction" if folder.is_dir() else "is no folder"
            raise InputError(f"--bid: {folder} {what}. Name the one that holds the day's bid.")
        require_same_market(manifest := read_manifest(folder), folder, self._config.market)
        order = read_submitted(folder, day, self._config)
        return self._cleared(order, manifest, folder, prices, basis)

    def _cleared(
        self, bid: Submitted, manifest: Json, folder: Path, prices: Floats, basis: Basis
    ) -> Bought:
        if (missing := np.isnan(prices)).any():
            raise NotPublished(f"{no_prices(bid.day, missing)}, or pass --awarded.")
        warnings, name = list(bid.warnings), self._config.name
        if (owner := manifest.get("portfolio", name)) != name:
            warnings.append(f"The bid in {folder} was made for the portfolio '{owner}'.")
        if withheld := manifest.get("withheld"):
            warnings.append(
                f"The exchange's file was withheld, so bids.csv counts as submitted. {withheld}"
            )
        if bid.blocks:
            warnings.append(
                "Which block cleared is inferred from the prices, and the exchange may have "
                "decided otherwise. Give the awarded volumes to be sure."
            )
        names = " and ".join(bid.names)
        origin = f"{names} in {folder.absolute()}, cleared at the published prices"
        power_kw = 1000 * bid.clear(prices, self._config.market)
        return Bought(power_kw, basis, origin, warnings, bid.edited)


def has_changed_since(bids: OrderRecord, correction: Version) -> bool:
    """Whether a stored correction was made for another purchase than the one that now counts."""
    bought_mw, written = correction.data.get("bought_mw"), correction.entries[0].id
    if bought_mw is None or written is None:
        return False
    if awards := bids.awards:
        awarded_mw = np.array(awards[-1].data["power_kw"]) / 1000
        return len(awarded_mw) != len(bought_mw) or not np.allclose(awarded_mw, bought_mw, 0, 1e-6)
    then = replace(bids, entries=tuple(each for each in bids.entries if (each.id or inf) < written))
    before, now = (which_counts(each).order for each in (then, bids))
    return (before and before.sha256(before.content)) != (now and now.sha256(now.content))


def has_unknown_order(record: OrderRecord) -> bool:
    """Whether the day's folder has a bid that no manifest describes, and the record has none."""
    return not record.versions and (record.directory / BIDS_CSV).exists()


def trial_notes(record: OrderRecord) -> list[str]:
    """Name the day's last trial, in case that was submitted."""
    return [
        f"A trial was written to {each.data['folder']}, and does not count. If it was submitted, "
        "give it to `bidder intraday` with --bid, or give the awarded volumes."
        for each in record.of("trial")[-1:]
    ]


def edit_notes(version: Version, market: Market) -> list[str]:
    """Mention an edit that came too late to count, or that counts and may have come too late."""
    notes, gate = [], version.manifest.gate_closure.timestamp()

    def files(data: Json) -> str:
        return " and ".join(data["names"])

    def local(seconds: int) -> str:
        return f"{datetime.fromtimestamp(seconds, ZoneInfo(market.timezone)):%Y-%m-%d %H:%M %Z}"

    edit = version.content
    if edit.event == "edited" and version.entries[0].at <= gate < edit.data["saved_at"] <= edit.at:
        notes.append(
            f"The edit of {files(edit.data)} counts, though its file is dated {local(edit.at)}, "
            "after gate closure. No command had looked at the folder since the gate."
        )
    if late := version.late_edit:
        notes.append(
            f"{files(late.data)} was edited after gate closure, by {local(late.at)}. That edit "
            "does not count. If the exchange has other volumes, give the awarded ones."
        )
    return notes


def require_closed_auction(market: Market, day: date) -> None:
    """Raise `NotPublished` before gate closure, when no price or award can be the auction's."""
    if datetime.now(UTC) < (gate := market.gate(day)):
        raise NotPublished(
            f"The day-ahead auction for {day} has not closed, so nothing has been bought yet. Its "
            f"gate closes at {gate.astimezone(ZoneInfo(market.timezone)):%Y-%m-%d %H:%M %Z}. Wait "
            "for the auction's result, and run this again."
        )


def no_prices(day: DeliveryDay, missing: object) -> str:
    """The message for periods whose day-ahead price is `missing`, without its full stop."""
    return (
        f"sources.price has no day-ahead price for {day}, {day.spans(np.asarray(missing))}. "
        "Wait for the auction's result"
    )
