"""The books: what each day's bid of record and its correction cost once the meter was read."""

from dataclasses import asdict, dataclass, field
from datetime import date
from functools import cached_property
from typing import Literal

import numpy as np
import pandas as pd

from bidder.config import Portfolio
from bidder.core.arrays import Floats, Json
from bidder.settlement.costs import Fill, settle
from bidder.settlement.metrics import BesideReference, beside_reference
from bidder.settlement.shares import Share, share_totals, shares_by_period
from bidder.settlement.totals import Totals, before_correction_kw, by_day, totals_of

DRIFT_DAYS, MIN_DRIFT_DAYS = 7, 5
DRIFT_RATIO = 1.75  # of the live error over the expected one

State = Literal["in_time", "late", "replay", "rejected", "no_bid", "unreadable"]
STATES: dict[State, str] = {
    "in_time": "Bid in time",
    "late": "Late bid",
    "replay": "Only a replay",
    "rejected": "Rejected",
    "no_bid": "No bid",
    "unreadable": "Unreadable bid",
}
# The flags that call for a warning. A day may also be edited, awarded, corrected or suspect.
FLAGS = {
    "fallback": "Fallback",
    "unpriced": "Correction without an intraday price, so no trade",
    "unsent": "Correction without an exchange's file or an approval, so not counted",
    "edited_late": "Edited after gate closure, which does not count",
    "unmetered": "Not settled in full, for want of sound meter readings",
    "estimated": "Settled on an estimate for meters without readings",
    "uncontracted": "Settled without a value in sources.contracted",
}
# What to do about the days with a state or a flag, where anything can be done.
_AWARDS = "If anything was bought, give the awarded volumes."
ADVICE = {
    **dict.fromkeys(["late", "rejected", "no_bid"], _AWARDS),
    "replay": "Such a day is in no live total.",
    "fallback": "Each day's note has the cause. Fix it if it lasts.",
    "unreadable": "Correct the file that the day's note names.",
    "unpriced": "Add the prices, or give the awards in intraday.awarded.",
    "unsent": "If you submitted it, run `bidder approve --intraday` with --day.",
    "edited_late": "If the exchange has the edit, give the awarded volumes.",
    "unmetered": "Settle again once the readings are in.",
    "estimated": "Settle again once the readings are in.",
    "uncontracted": "Add the values, and settle again.",
}
WORKING_COLUMNS = ["live", "curve_imbalance_cost", "assumed_intraday_cost"]  # in no file


@dataclass(eq=False)
class BookedDay:
    """What was bought for one day. None stands for unknown, which is never zero."""

    day: date
    state: State
    flags: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    model: str | None = None
    day_ahead_kw: Floats | None = None
    fixed_kw: Floats | None = None
    contracted_kw: Floats | None = None
    pools: list[str] | None = None  # those that its order was for, if it had an order
    pool_kw: dict[str, Floats] | None = None  # what was bought for each, with its own contracts
    trade: Fill | None = None  # None: there was no correction
    expected_mae_kw: float | None = None  # the replay's, when the bid was made
    confirmed: bool = False  # the desk has said what it bought, whatever the state

    @property
    def is_live(self) -> bool:
        """Whether it was really bought, and not just written down afterwards."""
        return self.state == "in_time" or self.confirmed

    def note(self, text: str, flag: str | None = None) -> None:
        self.notes.append(text)
        self.flags += [flag] if flag and flag not in self.flags else []


@dataclass(frozen=True, eq=False)
class Books:
    config: Portfolio
    days: list[BookedDay]  # consecutive
    # By period: start, day, price, imbalance_price, observed_kw and reference_kw.
    periods: pd.DataFrame
    notes: list[str] = field(default_factory=list)
    pool_load_kw: dict[str, Floats] = field(default_factory=dict)  # of a portfolio, by pool

    @property
    def _period_hours(self) -> float:
        return self.config.market.period_minutes / 60

    @cached_property
    def table(self) -> pd.DataFrame:
        """A row for each period. A cost is NaN until both the purchase and the meter are known."""
        rows, lengths = self.periods, self.periods.groupby("day").size().to_numpy()
        hours, terms = self._period_hours, self.config.settlement

        def column(name: str, of_trade: bool = False) -> Floats:
            values = (getattr(each.trade if of_trade else each, name, None) for each in self.days)
            pairs = zip(values, lengths, strict=True)
            return np.hstack([np.full(n, np.nan) if v is None else v for v, n in pairs])

        price, imbalance_price, observed_kw = (
            rows[name].to_numpy() for name in ("price", "imbalance_price", "observed_kw")
        )
        day_ahead_kw, fixed_kw = column("day_ahead_kw"), column("fixed_kw")
        intraday_kw, intraday_cost, assumed_cost = (
            np.where(np.isnan(day_ahead_kw), np.nan, np.nan_to_num(column(name, True)))
            for name in ("power_kw", "cost", "assumed_cost")
        )
        known = observed_kw, price, imbalance_price, hours, terms.pricing, terms.assumed_spread
        contracted_kw = np.nan_to_num(column("contracted_kw"))
        bought_kw = day_ahead_kw + intraday_kw + contracted_kw
        position, fixed = settle(bought_kw, *known), settle(fixed_kw + contracted_kw, *known)
        curve = settle(day_ahead_kw + contracted_kw, *known)
        return pd.DataFrame(
            {
                "start": rows["start"],
                "day": rows["day"],
                "state": np.repeat([each.state for each in self.days], lengths),
                "price": price,
                "day_ahead_kw": day_ahead_kw,
                "intraday_kw": intraday_kw,
                "bought_kw": bought_kw,
                "observed_kw": observed_kw,
                "imbalance_mwh": position.imbalance_mwh,
                "imbalance_price": imbalance_price,
                "imbalance_cost": position.imbalance_cost,
                "intraday_price": np.where(intraday_kw != 0, column("price", True), np.nan),
                "intraday_cost": np.where(np.isnan(price), np.nan, intraday_cost),
                "fixed_kw": fixed_kw,
                "fixed_imbalance_cost": fixed.imbalance_cost,
                "contracted_kw": contracted_kw,
                "reference_kw": rows["reference_kw"],
                "live": np.repeat([each.is_live for each in self.days], lengths),
                "curve_imbalance_cost": curve.imbalance_cost,
                "assumed_intraday_cost": assumed_cost,
            }
        )

    @cached_property
    def settled(self) -> pd.DataFrame:
        return self.table[self.table["imbalance_cost"].notna()]

    @cached_property
    def live(self) -> Totals | None:
        return totals_of(self.settled[self.settled["live"]], self._period_hours)

    @cached_property
    def overall(self) -> Totals | None:
        """The totals with the late bids and replays, as if those had been submitted."""
        return totals_of(self.settled, self._period_hours)

    @cached_property
    def _compared(self) -> pd.DataFrame:
        """The settled periods of the live days, or of all days if none was live."""
        return self.settled[self.settled["live"]] if self.live else self.settled

    @cached_property
    def desk_forecast(self) -> BesideReference | None:
        """The day-ahead position beside `sources.reference_forecast`, if that has values."""
        return beside_reference(self._compared, before_correction_kw(self._compared))

    @cached_property
    def pool_table(self) -> pd.DataFrame:
        """A portfolio's `shares_by_period`. A purchase is NaN if the order's parts are unknown."""
        lengths = self.periods.groupby("day").size().to_numpy()
        bought_kw = {
            name: np.hstack(
                [
                    np.full(n, np.nan) if e.pool_kw is None else e.pool_kw.get(name, np.zeros(n))
                    for e, n in zip(self.days, lengths, strict=True)
                ]
            )
            for name in self.pool_load_kw
        }
        return shares_by_period(self.table, self.pool_load_kw, bought_kw, self._period_hours)

    @cached_property
    def shares(self) -> dict[str, Share]:
        """Each pool's totals on the live days, or on all days if none was live."""
        if not self.pool_load_kw:
            return {}
        rows = self.pool_table[self.pool_table["live"]] if self.live else self.pool_table
        return share_totals(rows, self._period_hours)

    @cached_property
    def daily(self) -> pd.DataFrame:
        """The energy, errors and costs of each settled day."""
        return by_day(self.settled, self._period_hours)

    def of_day(self, day: date) -> Json:
        """The day's figures, each None until it is known."""
        known = self._by_day.get(day, {"settled_periods": 0})
        return {name: known.get(name) for name in self.daily}

    @cached_property
    def _by_day(self) -> dict[object, Json]:
        rows = self.daily.to_dict("index").items()
        return {day: {str(k): v for k, v in row.items() if v == v} for day, row in rows}

    @property
    def basis(self) -> str:
        pricing = f"{self.config.settlement.pricing} pricing"
        return "assumed spread" if self.overall and self.overall.assumed_spread_share else pricing

    @cached_property
    def drift(self) -> str | None:
        """A warning if the newest live bids missed by far more than their replays had."""
        days = [e for e in self.days if e.is_live and e.day in self._by_day][-DRIFT_DAYS:]
        pairs = [
            (self._by_day[each.day]["day_ahead_mae_kw"], each.expected_mae_kw)
            for each in days
            if each.expected_mae_kw is not None
        ]
        if len(pairs) < MIN_DRIFT_DAYS:
            return None
        live_kw, expected_kw = np.mean(pairs, axis=0)
        if live_kw <= DRIFT_RATIO * max(expected_kw, 1000 * self.config.market.lot_mw / 4):
            return None
        return (
            f"On the {len(pairs)} days to {days[-1].day}, the bids missed the meter by "
            f"{live_kw:,.1f} kW on average, where their backtests had missed by "
            f"{expected_kw:,.1f} kW. Check the meter data, the weather and whether the pool has "
            "changed."
        )

    def alerts(self) -> list[str]:
        """What a reader must know before trusting the totals."""
        found = [self.drift] if self.drift else []
        labels = {state: text for state, text in STATES.items() if state != "in_time"}
        for label, text in (labels | FLAGS).items():
            if days := [str(e.day) for e in self.days if label in (e.state, *e.flags)]:
                more = f" and {len(days) - 5} earlier days" if len(days) > 5 else ""
                advice = ADVICE.get(label, "")
                found.append(f"{text}: {', '.join(days[-5:])}{more}. {advice}".strip())
        return found

    def live_record(self) -> Json | None:
        """The live totals, as run.json and the index keep them."""
        if not self.live:
            return None
        days = self.settled["day"][self.settled["live"]]
        missed = [str(e.day) for e in self.days if not e.is_live and e.day > days.min()]
        span: Json = {"from": str(days.min()), "to": str(days.max())}
        span |= {"days_without_bid": len(missed), "missed_days": missed}
        reference = {"reference_forecast": asdict(self.desk_forecast)} if self.desk_forecast else {}
        return span | asdict(self.live) | {"drift": self.drift} | reference
