"""What a portfolio needs from its desk next, and by when.

The index is a file, and may be read long after it was written. So each task says when it applies,
and those of the next day are worked out too.
"""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from datetime import date, datetime, timedelta
from pathlib import Path

from bidder.config.market import Market
from bidder.market.days import DeliveryDay
from bidder.orders.kinds import BID, CORRECTION, HOMES
from bidder.reports.folders import DayResults, OrderFiles, ResultFolder
from bidder.reports.instructions import COVER, Instruction, causes_of, instruction, warnings_of

NO_BID = "No bid for the next gate"
MISSED = "The gate closed with no bid that counts."
NEAR = timedelta(hours=12)  # before a gate. Earlier, the night's run has yet to start
_DAY = timedelta(days=1)


@dataclass(frozen=True, eq=False)
class Overview:
    """What the index knows of one portfolio."""

    name: str
    page: Path | None
    days: dict[date, DayResults]  # the newest with a bid, and all from today on
    settlements: list[ResultFolder]
    backtests: list[ResultFolder]
    market: Market | None  # only its clock and its gate are set
    intraday: Market | None  # likewise. None: it makes no corrections
    bids: bool  # it is scheduled or has bid before, so a missing bid is a fault
    is_scheduled: bool = False
    corrects: bool = False  # its corrections are scheduled
    needs_approval: bool = False
    part_of: str | None = None
    error: str | None = None  # why its file is unusable

    def intraday_gate(self, day: date) -> datetime | None:
        return self.intraday.gate(day) if self.intraday else None

    def next_day(self, now: datetime) -> date | None:
        """The delivery day of the next gate."""
        if not (market := self.market):
            return None
        days = (market.day_after(now) + n * _DAY for n in range(-1, 3))
        return next(day for day in days if market.gate(day) >= now)


@dataclass(frozen=True)
class DeskTask:
    """It applies from `opens` until `closes`, where None sets no bound."""

    portfolio: Overview
    what: Instruction
    day: date | None = None
    due: datetime | None = None
    opens: datetime | None = None
    closes: datetime | None = None
    kind: str = ""  # of the order that it is about
    report: Path | None = None
    causes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    def applies(self, now: datetime) -> bool:
        return (self.opens or now) <= now <= (self.closes or now)


def desk_tasks(portfolio: Overview, now: datetime) -> list[DeskTask]:
    """The portfolio's tasks that apply now or later."""
    if portfolio.error:
        advice = "No bid can be made until you correct it."
        what = Instruction("bad", "Unusable portfolio file", advice)
        return [DeskTask(portfolio, what, causes=[portfolio.error])]
    if not ((market := portfolio.market) and (first := portfolio.next_day(now))):
        what = Instruction("bad", "Next gate not known", "Run `bidder run` for this portfolio.")
        return [DeskTask(portfolio, what)] * portfolio.bids
    days = {first - _DAY, first, first + _DAY} | {day for day in portfolio.days if day > first}
    found = [task for day in sorted(days) for task in _of_day(portfolio, market, day, first)]
    if portfolio.bids:
        advice = "This page is out of date. Run `bidder run`, or see why Airflow has not."
        what = Instruction("bad", NO_BID, advice)
        found.append(DeskTask(portfolio, what, opens=market.gate(first + _DAY)))
    return [task for task in found if now <= (task.closes or now)]


def _of_day(portfolio: Overview, market: Market, day: date, first: date) -> Iterator[DeskTask]:
    results, gate = portfolio.days.get(day), market.gate(day)
    orders = results.orders if results else {}
    made = {kind: each for kind, each in orders.items() if each.record.of("written", "held")}
    for kind in made.keys() & {BID, HOMES}:
        yield _on_order(portfolio, made[kind], gate)
    if not portfolio.bids or day > first + _DAY:
        return
    if BID not in made:
        advice = "Run `bidder run`, unless Airflow is about to."
        task = DeskTask(portfolio, Instruction("bad", NO_BID, advice), day, gate, gate - NEAR, gate)
        calm = Instruction("info", f"{NO_BID} yet", "It is made in the night's run.")
        yield replace(task, what=calm, opens=market.gate(day - _DAY), closes=gate - NEAR)
        yield task

    bid, later = made.get(BID), portfolio.intraday_gate(day)
    if CORRECTION in made and (version := made[CORRECTION].status.version):
        later = version.manifest.gate_closure if version.manifest.order_sha256 else None
    is_bought = (bid and bid.status.state == "in_time") or (orders and orders[BID].record.awards)
    if not is_bought and (bid or portfolio.is_scheduled or day >= first):
        yield from _missed_gate(portfolio, market, day, bid)
    if later and CORRECTION in made:
        yield _on_order(portfolio, made[CORRECTION], later)
    elif later and is_bought:
        yield DeskTask(portfolio, _no_correction(portfolio), day, later, gate, later)


def _missed_gate(
    portfolio: Overview, market: Market, day: date, bid: OrderFiles | None
) -> Iterator[DeskTask]:
    """What to do for a day that has no purchase: before the intraday gate, and after it."""
    opens, start = market.gate(day), DeliveryDay(day, market.timezone, 60).start.to_pydatetime()
    task = (
        _on_order(portfolio, bid, opens)
        if bid
        else DeskTask(portfolio, Instruction("bad", MISSED, ""), day)
    )
    if bid and bid.status.order:
        task = replace(task, causes=["The bid was written after gate closure."])
    windows = {portfolio.intraday_gate(day): COVER, start: "Buy the day's load in another way."}
    for closes, advice in windows.items():
        if closes:
            otherwise = "If an order was submitted after all, give the awarded volumes."
            what = Instruction("bad", MISSED, f"{advice} {otherwise}")
            yield replace(task, what=what, due=closes, opens=opens, closes=closes)
            opens = closes + timedelta(seconds=1)


def _on_order(portfolio: Overview, order: OrderFiles, gate: datetime) -> DeskTask:
    record, version = order.record, order.status.version
    what = instruction(order, version, portfolio.needs_approval)
    task = DeskTask(portfolio, what, record.day, gate, None, gate, record.kind.name)
    task = replace(task, report=order.folder_of(version).report)
    if version:
        return replace(task, causes=causes_of(version), warnings=warnings_of(version))
    return replace(task, causes=[str(order.status.reason)])


def _no_correction(portfolio: Overview) -> Instruction:
    if portfolio.corrects:
        advice = "Airflow makes it once the prices are out. If they are, run `bidder intraday`."
        return Instruction("warn", "No correction yet", advice)
    advice = "To make one, run `bidder intraday` once the prices are out."
    return Instruction("info", "No correction yet", advice)
