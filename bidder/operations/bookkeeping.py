"""Enter each day's bid of record and its correction in the books, from the files on disk."""

from contextlib import suppress
from datetime import UTC, date, datetime, timedelta
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from bidder.backtest.books import BookedDay, Books, State
from bidder.bidding.correction import fill, quarter_hours
from bidder.bidding.correction_manifest import CorrectionManifest, load_correction
from bidder.bidding.manifest import Manifest, load_manifest
from bidder.config import Portfolio
from bidder.core.arrays import Floats
from bidder.core.errors import InputError, NotPublished, SuspectPrices
from bidder.core.paths import bid_directory
from bidder.data.archive import Archive
from bidder.data.price_checks import require_plausible_prices
from bidder.data.series import IMBALANCE_PRICE, INTRADAY_PRICE, LOAD, PRICE
from bidder.data.store import Store
from bidder.market.days import DeliveryDay
from bidder.market.exchanges import BIDS_CSV
from bidder.market.submitted import read_submitted, require_same_market
from bidder.operations.alerts import Alert, report_link, send
from bidder.operations.approval import is_rejected
from bidder.operations.awards import require_same_sign
from bidder.operations.purchase import Bought, Purchases
from bidder.operations.record import correction_of_record, folder_of_record

LIVE_RECORD_DAYS = 28


def bid_days(config: Portfolio, store: Store) -> list[date]:
    """The days for which a bid was written, oldest first."""
    days = {record.day for record in store.records("index")}
    for path in bid_directory(config.name, date.min).parent.glob("*/run.json"):
        with suppress(ValueError):
            days.add(date.fromisoformat(path.parent.name))
    return sorted(days)


def newest_day(archive: Archive, store: Store, last_bid: date) -> date:
    """That of the last bid. A live portfolio's books run on to the meter's, to show missed days."""
    config, metered = archive.config, archive.newest(LOAD.name)["start"]
    manifest = load_manifest(folder_of_record(store, config.name, last_bid))
    if metered.empty or not manifest or manifest.replay:
        return last_bid
    today = config.market.day_after(datetime.now(UTC)) - timedelta(days=1)
    newest = config.market.day_after(datetime.fromtimestamp(metered.max(), UTC)) - timedelta(days=1)
    return max(last_bid, min(newest, today))


def recent_books(archive: Archive, store: Store, day: date) -> Books | None:
    """Those of the weeks before `day`, from the first bid in them that was written in time."""
    entries = store.records("index", until=day - timedelta(days=1), limit=LIVE_RECORD_DAYS)
    in_time = [
        each.day
        for each in entries
        if (day - each.day).days <= LIVE_RECORD_DAYS
        and not {"late", "replay"} & {*each.data["flags"]}
    ]
    return keep_books(archive, store, min(in_time), day - timedelta(days=1)) if in_time else None


def keep_books(archive: Archive, store: Store, first: date, last: date) -> Books:
    """Against the newest meter data and prices. A day that cannot be read says why."""
    config, frame = archive.config, archive.settled(first, last)
    days = [archive.day(first + timedelta(days=n)) for n in range((last - first).days + 1)]
    lengths, clerk = [day.n_periods for day in days], _DayBooker(archive, store)
    prices, intraday = (
        np.split(frame[series.column].to_numpy(), np.cumsum(lengths)[:-1])
        for series in (PRICE, INTRADAY_PRICE)
    )
    booked = [clerk.book(*each) for each in zip(days, prices, intraday, strict=True)]
    periods = pd.DataFrame(
        {
            "start": frame.index,
            "day": np.repeat(np.array([day.date for day in days]), lengths),
            "price": frame[PRICE.column].to_numpy(),
            "imbalance_price": frame[IMBALANCE_PRICE.column].to_numpy(),
            "observed_kw": frame[LOAD.column].to_numpy(),
        }
    )
    notes = []
    if not config.sources.intraday_price and any("corrected" in each.flags for each in booked):
        notes.append(
            f"Corrections are settled at an assumed spread of {config.intraday.assumed_spread:g} "
            f"{config.market.currency}/MWh. Set sources.intraday_price for the real prices."
        )
    return Books(config, booked, periods, notes)


def alert_on_drift(books: Books, directory: Path) -> None:
    """Once a week, for as long as it lasts. Books of long ago alert nobody."""
    now, headline = datetime.now(UTC), "the live error has drifted"
    if books.drift and (now.date() - books.days[-1].day).days <= LIVE_RECORD_DAYS:
        link = report_link(str(directory))
        send(Alert("drift", books.config.name, None, headline, books.drift, link), f"{now:%G-%V}")


class _DayBooker:
    def __init__(self, archive: Archive, store: Store) -> None:
        self._archive, config = archive, archive.config
        self._config, self._store, self._purchases = config, store, Purchases(config, store)
        scores = (record for record in store.records("score") if not record.data["hindsight"])
        self._scores_kw = {record.model: record.data["cleared_mae_kw"] for record in scores}

    def book(self, day: DeliveryDay, prices: Floats, intraday: Floats) -> BookedDay:
        folder = folder_of_record(self._store, self._config.name, day.date)
        booked = self._entry(day, folder)
        corrected_in = correction_of_record(self._store, self._config, day.date)
        correction = load_correction(corrected_in) if corrected_in else None
        try:
            require_plausible_prices(self._archive, day.date, prices)
            bought = self._named(booked, day, prices)
            if not bought and booked.state in ("in_time", "late", "replay"):
                bought = self._purchases.cleared(folder, day, prices, rules_of_then=True)
            if bought:
                booked.day_ahead_kw = bought.power_kw
                applies = {"awarded": bought.basis == "awarded", "edited": bought.edited}
                booked.flags += [flag for flag in applies if applies[flag]]
                booked.notes += bought.warnings
            if bought and corrected_in and correction and np.isfinite(prices).all():
                self._correct(booked, day, corrected_in, correction, prices, intraday)
        except SuspectPrices as error:
            booked.notes.append(str(error))
        except NotPublished:
            booked.notes.append("The day-ahead prices are not known.")
        except (InputError, OSError) as error:
            booked.state, booked.day_ahead_kw = "unreadable", None
            booked.notes.append(str(error))
        return booked

    def _entry(self, day: DeliveryDay, folder: Path) -> BookedDay:
        bid = load_manifest(folder)
        if bid is None and (folder / BIDS_CSV).exists():
            return BookedDay(day.date, "unreadable", notes=[f"{folder} has no readable run.json."])
        if bid is None or (bid.portfolio, bid.day) != (self._config.name, day.date):
            return BookedDay(day.date, "no_bid")
        booked = BookedDay(day.date, _state(bid, folder), model=bid.bid_name)
        if bid.fallback:
            booked.flags.append("fallback")
            booked.notes.append(bid.fallback)
        if bid.fixed_mw and len(bid.fixed_mw) == day.n_periods:
            booked.fixed_kw = 1000 * np.array(bid.fixed_mw)
        booked.expected_mae_kw = bid.replayed_mae_kw
        if booked.expected_mae_kw is None:  # its run made no replay, so the latest must do
            booked.expected_mae_kw = self._scores_kw.get(bid.bid_name, self._scores_kw.get("auto"))
        return booked

    def _named(self, booked: BookedDay, day: DeliveryDay, prices: Floats) -> Bought | None:
        """The configured awards, or else what the desk gave to `bidder intraday`."""
        if self._config.awards[1].file:
            with suppress(NotPublished):
                awards = self._purchases.awarded(day)
                awards = self._purchases.checked(awards, day, prices, for_books=True)
                if awards.unconfirmed:
                    metered_kw = self._archive.settled(day.date)[LOAD.column].to_numpy()
                    require_same_sign(awards.power_kw, metered_kw, awards.origin)
                booked.confirmed = True
                return awards
        named, booked.confirmed = self._purchases.remembered(day) or (None, False)
        return named if booked.confirmed or booked.state != "in_time" else None

    def _correct(
        self,
        booked: BookedDay,
        day: DeliveryDay,
        folder: Path,
        correction: CorrectionManifest,
        prices: Floats,
        intraday: Floats,
    ) -> None:
        config = self._config
        if not correction.has_auction:
            return
        if is_rejected(folder) or (correction.late and booked.is_live):
            why = "was rejected" if is_rejected(folder) else "was written after its gate"
            booked.notes.append(f"The correction {why}, and is not counted.")
            return
        require_same_market(folder, config.market)
        order = read_submitted(folder, quarter_hours(day), None)
        known = intraday if config.sources.intraday_price else None
        clear = partial(order.clear, market=config.market)
        traded = fill(clear, day, prices, known, config.intraday.assumed_spread)
        booked.intraday_kw, booked.intraday_price = traded.power_kw, traded.price
        booked.flags.append("corrected")
        booked.notes += [f"The correction's {text}" for text in order.warnings]
        if config.market.exchange.curve_file not in (None, *correction.sha256):
            booked.notes.append(
                "The correction had no exchange's file, so its bids.csv is settled."
            )
        if known is not None and (missing := np.isnan(known)).any():
            booked.flags.append("unpriced")
            booked.notes.append(f"No intraday price is known for {day.spans(missing)}: no trade.")


def _state(bid: Manifest, folder: Path) -> State:
    if is_rejected(folder):
        return "rejected"
    return "replay" if bid.replay else "late" if bid.late else "in_time"
