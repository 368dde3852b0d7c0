"""Enter the orders that count, and what was awarded, in the books."""

from dataclasses import replace
from datetime import UTC, date, datetime, timedelta
from functools import partial

import numpy as np
import pandas as pd

from bidder.bidding.correction import quarter_hours
from bidder.bidding.pool_bids import parts_of
from bidder.bidding.weights import bid_name
from bidder.config import Portfolio
from bidder.config.series import IMBALANCE_PRICE, LOAD, PRICE
from bidder.core.arrays import Floats, Json
from bidder.core.errors import InputError, NotPublished, SuspectPrices
from bidder.data.archive import Archive
from bidder.data.price_checks import require_plausible_prices
from bidder.market.days import DeliveryDay
from bidder.market.submitted import require_same_market
from bidder.orders.award_checks import require_same_sign
from bidder.orders.awards import AwardBook, Bought
from bidder.orders.keeper import RecordKeeper
from bidder.orders.kinds import BID, CORRECTION
from bidder.orders.purchase import Purchases, edit_notes, has_unknown_order, trial_notes
from bidder.orders.record import OrderRecord, OrderStatus, which_counts
from bidder.settlement.books import BookedDay, Books
from bidder.settlement.contracts import contracted_on
from bidder.settlement.costs import fill, priced
from bidder.settlement.metering import metered

LIVE_RECORD_DAYS = 28


def bid_records(keeper: RecordKeeper) -> list[OrderRecord]:
    """The records of the days that had a bid, written or held, or awards, oldest first."""
    days = keeper.store.entries.by_day(BID.name, date.min, date.max)
    records = (OrderRecord(keeper.config.name, BID, day, tuple(days[day])) for day in sorted(days))
    return [each for each in records if each.of("written", "held", "awarded")]


def newest_day(archive: Archive, last: OrderRecord) -> date:
    """The last day of the books: that of the last bid, or the meter's if the portfolio is live."""
    market = archive.config.market
    starts = pd.concat([pool.newest(LOAD.name)["start"] for pool in archive.pools or [archive]])
    if starts.empty or which_counts(last).state == "replay":
        return last.day
    moments = datetime.now(UTC), datetime.fromtimestamp(starts.max(), UTC)
    return max(last.day, market.day_after(min(moments)) - timedelta(days=1))


def recent_books(archive: Archive, keeper: RecordKeeper, day: date) -> Books | None:
    """The books of the weeks before `day`, from the first bid in them that was written in time."""
    first, last = day - timedelta(days=LIVE_RECORD_DAYS), day - timedelta(days=1)
    in_time = [each.day for each in keeper.stored(BID, first, last) if each.in_time]
    return keep_books(archive, keeper, in_time[0], last) if in_time else None


def keep_books(archive: Archive, keeper: RecordKeeper, first: date, last: date) -> Books:
    """Settle a span against the newest meter data and prices. A day that cannot be says why."""
    config, frame = archive.config, archive.settled(first, last)
    bids, corrections = (keeper.stored(kind, first, last) for kind in (BID, CORRECTION))
    days, booker = [archive.day(each.day) for each in bids], _DayBooker(archive, keeper)
    lengths = [day.n_periods for day in days]
    prices = np.split(frame[PRICE.column].to_numpy(), np.cumsum(lengths)[:-1])
    booked = [booker.book(*each) for each in zip(days, bids, corrections, prices, strict=True)]
    loads_kw = {
        pool.config.name: _load_kw(pool, config, days, booked)
        for pool in archive.pools or [archive]
    }
    periods = pd.DataFrame(
        {
            "start": frame.index,
            "day": np.repeat(np.array([day.date for day in days]), lengths),
            "price": frame[PRICE.column].to_numpy(),
            "imbalance_price": frame[IMBALANCE_PRICE.column].to_numpy(),
            "observed_kw": np.sum(list(loads_kw.values()), axis=0),
            "reference_kw": np.hstack(
                [archive.with_only(e.pools).reference_kw(e.day) for e in booked]
            ),
        }
    )
    notes = []
    if not config.sources.intraday_price and any("corrected" in each.flags for each in booked):
        notes.append(
            f"Corrections are settled at an assumed spread of {config.intraday.assumed_spread:g} "
            f"{config.market.currency}/MWh. Set sources.intraday_price for the real prices."
        )
    return Books(config, booked, periods, notes, loads_kw if archive.pools else {})


def _load_kw(
    pool: Archive, config: Portfolio, days: list[DeliveryDay], booked: list[BookedDay]
) -> Floats:
    """A pool's load on the days whose order was for it, with its notes entered in `booked`."""
    meter, name = metered(pool, days), pool.config.name
    listed = {each.name for each in config.each_pool}
    by_day = np.split(meter.load_kw.copy(), np.cumsum([day.n_periods for day in days])[:-1])
    for each, load_kw in zip(booked, by_day, strict=True):
        if gone := sorted(set(each.pools or ()) - listed):
            load_kw[:] = np.nan
            text = f"Its order was for {' and '.join(gone)}, which this file does not list."
            if text not in each.notes:
                each.note(text, "unmetered")
        elif each.pools and name not in each.pools:
            load_kw[:] = 0  # it joined the portfolio later
        else:
            for flag, text in meter.notes.get(each.day, []):
                each.note(f"{name}: {text}" if config.pools else text, flag)
    return np.hstack(by_day)


class _DayBooker:
    def __init__(self, archive: Archive, keeper: RecordKeeper) -> None:
        self._archive, self._config, self._keeper = archive, archive.config, keeper
        self._purchases, self._trades = Purchases(keeper), AwardBook(keeper, CORRECTION)
        scores = (each for each in keeper.store.records("score") if not each.data["hindsight"])
        self._scores_kw = {record.model: record.data["cleared_mae_kw"] for record in scores}

    def book(
        self, day: DeliveryDay, bids: OrderRecord, corrections: OrderRecord, prices: Floats
    ) -> BookedDay:
        booked = BookedDay(day.date, "no_bid")
        try:
            bids = self._keeper.refreshed(bids)
            booked = self._opened(day, bids)
            require_plausible_prices(self._archive, day.date, prices)
            order = version.data if (version := which_counts(bids).version) else {}
            contracted_kw, notes = contracted_on(self._archive, day, order)
            bought = self._named(bids, day, prices, contracted_kw)
            if bought and which_counts(bids).state == "no_file":  # these awards are new
                booked = self._opened(day, self._keeper.read(BID, day.date))
            if not bought and (counted := which_counts(bids).order):
                bought = self._purchases.cleared(bids, counted, day, prices)
                booked.flags += ["edited_late"] * bool(counted.late_edit)
            if bought:
                booked.day_ahead_kw, booked.confirmed = bought.power_kw, bought.is_live
                applies = {"awarded": bought.basis == "awarded", "edited": bought.edited}
                booked.flags += [flag for flag in applies if applies[flag]]
                booked.notes += bought.warnings
                booked.contracted_kw = contracted_kw
                for text, flag in notes:
                    booked.note(text, flag)
                self._share(booked, day, order, prices)
            if bought and np.isfinite(prices).all():
                self._correct(booked, day, self._keeper.refreshed(corrections), prices)
        except SuspectPrices as error:
            booked.notes.append(str(error))
        except NotPublished:
            booked.notes.append("The day-ahead prices are not known.")
        except (InputError, OSError) as error:
            booked.state, booked.day_ahead_kw = "unreadable", None
            booked.notes.append(str(error))
        return booked

    def _share(self, booked: BookedDay, day: DeliveryDay, order: Json, prices: Floats) -> None:
        """Enter which pools the order was for, and what it bought for each."""
        if order:
            booked.pools = list(order.get("pools") or [self._config.name])
        if not self._archive.pools:
            return
        parts = parts_of(self._keeper.store, order["run_id"]) if order else {}
        if parts and all(part.model_bid.bid.day == day for part in parts.values()):
            booked.pool_kw = {name: part.position_kw(prices) for name, part in parts.items()}
        else:
            booked.note(
                "What was bought for each pool is not known, so the day is in no pool's share."
            )

    def _opened(self, day: DeliveryDay, bids: OrderRecord) -> BookedDay:
        """The day's state and its model's figures, before anything is bought."""
        if has_unknown_order(bids):
            note = f"{bids.directory} has no readable run.json."
            return BookedDay(day.date, "unreadable", notes=[note])
        status = which_counts(bids)
        match status.state:
            case "held" | "no_file":  # settlement.json has no state of its own for these
                booked = BookedDay(day.date, "no_bid", notes=[str(status.reason)])
            case "unreadable":
                booked = BookedDay(day.date, "unreadable", notes=[str(status.reason)])
            case state:
                booked = BookedDay(day.date, state, notes=[] if status.order else trial_notes(bids))
        if not status.version:
            return booked
        bid = status.version.data
        booked.model = bid_name(bid.get("model", ""), bid.get("weights", {}))
        if bid.get("fallback"):
            booked.note(bid["fallback"], "fallback")
        if len(bid.get("fixed_mw") or ()) == day.n_periods:
            booked.fixed_kw = 1000 * np.array(bid["fixed_mw"])
        booked.expected_mae_kw = bid.get("replayed_mae_kw")
        if booked.expected_mae_kw is None:  # its run made no replay, so the latest must do
            booked.expected_mae_kw = self._scores_kw.get(booked.model, self._scores_kw.get("auto"))
        return booked

    def _named(
        self, bids: OrderRecord, day: DeliveryDay, prices: Floats, contracted_kw: Floats
    ) -> Bought | None:
        """The awards, or the bid that the desk gave to `bidder intraday`, if there are any."""
        try:
            bought = self._purchases.awards.newest(bids, day, prices, for_books=True)
        except NotPublished:
            return None
        if bought is None:
            return None
        if bought.unconfirmed:
            pools = self._archive.pools or [self._archive]
            metered_kw = np.sum([pool.settled(day.date)[LOAD.column] for pool in pools], axis=0)
            require_same_sign(bought.power_kw, metered_kw - contracted_kw, bought.origin)
        notes = [f"What was bought is from {bought.origin}.", *bought.warnings]
        if version := which_counts(bids).version:
            notes += edit_notes(version, self._config.market) if version.late_edit else []
        return replace(bought, warnings=notes)

    def _correct(
        self, booked: BookedDay, day: DeliveryDay, record: OrderRecord, prices: Floats
    ) -> None:
        """Add the intraday trade: as it was awarded, or else the correction that counts."""
        config, quarters, status = self._config, quarter_hours(day), which_counts(record)
        known, are_means = self._archive.intraday_prices(day.date)
        terms = day, prices, known, config.intraday.assumed_spread
        try:
            unknown = np.full(quarters.n_periods, np.nan)
            awards = self._trades.newest(record, quarters, unknown, for_books=True)
        except NotPublished:
            awards = None
        if awards:
            traded, otherwise = priced(awards.power_kw, *terms), "the assumed spread counts"
            booked.notes += [f"What was traded is from {awards.origin}.", *awards.warnings]
        elif why := _why_not_counted(status, booked):
            booked.note(*why)
            return
        elif version := status.order:
            require_same_market(version.data, record.directory, config.market)
            order = self._keeper.order_in(record, version.content, quarters)
            traded, otherwise = fill(partial(order.clear, market=config.market), *terms), "no trade"
            booked.notes += [f"The correction's {text}" for text in order.warnings]
            booked.notes += edit_notes(version, config.market)
        else:
            return
        booked.trade = traded
        booked.flags.append("corrected")
        if known is not None and (missing := np.isnan(known)).any():
            text = f"No intraday price is known for {quarters.spans(missing)}: {otherwise}."
            booked.note(text, None if awards else "unpriced")
        if are_means:
            booked.note("The store has this day's intraday prices only as the periods' means.")


def _why_not_counted(status: OrderStatus, booked: BookedDay) -> tuple[str, str | None] | None:
    """The note and the flag for a correction that was made and is not booked."""
    if status.state == "unreadable":
        raise InputError(str(status.reason))
    if status.state in ("late", "replay") and booked.is_live:
        return "The correction was written after its gate, and is not counted.", None
    if status.state == "rejected":
        return "The correction was rejected, and is not counted.", None
    if status.state in ("no_file", "held"):
        flag = "unsent" if status.state == "no_file" else None
        return f"The correction is not counted. {status.reason}", flag
    return None
