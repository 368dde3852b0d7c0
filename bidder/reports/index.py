"""The pages that lead to the reports: the desk's index, and each portfolio's own page."""

import re
from datetime import date, datetime
from pathlib import Path

from bidder.core.arrays import Json
from bidder.core.paths import home
from bidder.orders.kinds import BID, CORRECTION
from bidder.reports.folders import ALL_DAYS, ResultFolder, index_page, portfolio_page
from bidder.reports.formatting import long_day
from bidder.reports.instructions import causes_of, warnings_of
from bidder.reports.page import render
from bidder.reports.steps import ORDER_STEPS, DayStep, day_steps, has_bid
from bidder.reports.tasks import DeskTask, Overview, desk_tasks
from bidder.reports.units import Units

_COLUMNS = "Bid", "Approval", "Awards", "Homes' bid", "Dispatch", "Correction", "Settlement"
_LEVELS = "bad", "warn", "good", "info"


def desk_page(portfolios: list[Overview], now: datetime) -> str:
    """The index: the tasks by their deadlines, with problems first among equals."""

    def urgency(task: DeskTask) -> tuple[float, int, str]:
        due = task.due.timestamp() if task.due else 0
        return due, _LEVELS.index(task.what.level), task.portfolio.name

    tasks = sorted((task for each in portfolios for task in desk_tasks(each, now)), key=urgency)
    rows = [_row(each, now) for each in sorted(portfolios, key=lambda each: each.name)]
    shown = {(each.portfolio.name, each.day, each.kind) for each in tasks if each.applies(now)}
    units = {row["portfolio"].name: row["units"] for row in rows}
    return render(
        "index.html",
        here=index_page().parent,
        units_of=units,
        tasks=tasks,
        shown=shown,
        rows=rows,
        now=now,
    )


def _row(portfolio: Overview, now: datetime) -> Json:
    """A portfolio with its bid for the next gate, or else its newest."""
    with_bid = [day for day, each in portfolio.days.items() if has_bid(each)]
    day = portfolio.next_day(now)
    day = day if day in with_bid else max(with_bid, default=None)
    version = portfolio.days[day].orders[BID].status.version if day else None
    about = version.data if version else {}
    corrected = max(
        (d for d, each in portfolio.days.items() if each.orders[CORRECTION].folders[0].report),
        default=None,
    )
    steps = {
        d: day_steps(portfolio.days[d], portfolio.intraday_gate(d)) for d in {day, corrected} if d
    }
    return {
        "portfolio": portfolio,
        "day": day,
        "steps": steps[day] if day else {},
        "correction": corrected and (corrected, steps[corrected]["Correction"]),
        "units": units_of([steps[day]["Bid"]] if day else []),
        "causes": causes_of(version) if version else [],
        "warnings": warnings_of(version) if version else [],
        "live": about.get("live_record") and _with_todays_keys(about["live_record"]),
        "currency": about.get("market", {}).get("currency"),
        "simulated": about.get("simulated", False),
        "settlements": _titled(portfolio.settlements[:1]),
        "backtests": _titled(portfolio.backtests),
    }


def _with_todays_keys(live: Json) -> Json:
    """A live record, also of a release that kept the curves and their corrections as one."""
    if "curve_saving" in live:
        return live
    share = live["day_ahead_mae_kw"] / live["mae_kw"] if live["mae_kw"] else None
    percent = share * live["wape_percent"] if share and live["wape_percent"] else None
    return live | {"day_ahead_wape_percent": percent, "fixed_days": 0, "missed_days": []}


def units_of(steps: list[DayStep]) -> Units:
    return Units.suiting([1000 * each.energy_mwh / 24 for each in steps if each.energy_mwh])


def _titled(folders: list[ResultFolder]) -> list[tuple[str, Path | None]]:
    """Each settlement's or backtest's span in words, with its report."""
    titles = []
    for each in folders:
        title = "All settled days" if each.path.name == ALL_DAYS else each.path.name
        if span := re.fullmatch(r"(?:baseline_(\w+)_)?(\d{4}-\d\d-\d\d)_(\d{4}-\d\d-\d\d)", title):
            first, last = (long_day(date.fromisoformat(day))[4:] for day in span.groups()[1:])
            title = f"{first} to {last}" + f", delivered flexibility by {span[1]}" * bool(span[1])
        titles.append((title, each.report))
    return titles


def days_page(portfolio: Overview, steps: dict[date, dict[str, DayStep]], pools: list[str]) -> str:
    """A portfolio's page: every day's steps, its settlements and its backtests."""
    others = {
        (day, name): [
            path for path in portfolio.days[day].orders[kind].every_file() if path not in shown
        ]
        for day in steps
        for kind, name in ORDER_STEPS.items()
        if (step := steps[day].get(name))
        for shown in [(step.report, *step.files)]
    }
    related = [*filter(None, [portfolio.part_of]), *pools]
    return render(
        "days.html",
        here=portfolio_page(portfolio.name).parent,
        home=home(),
        index=index_page(),
        portfolio=portfolio,
        related={name: page for name in related if (page := portfolio_page(name)).is_file()},
        days=sorted(steps.items(), reverse=True),
        others=others,
        columns=[name for name in _COLUMNS if any(name in each for each in steps.values())],
        units=units_of([each["Bid"] for each in steps.values()]).in_tables,
        settlements=_titled(portfolio.settlements),
        backtests=_titled(portfolio.backtests),
    )
