"""Join a report to the site: its links, its day's steps, its instruction and its history.

A report is drawn once. These parts change afterwards, so each lies between a pair of marks.
"""

import os
import re
from collections.abc import Iterable
from dataclasses import dataclass
from datetime import date, datetime
from pathlib import Path

from bidder.config.market import Market
from bidder.core.atomic_files import REPORT, read_manifest
from bidder.core.paths import home
from bidder.market.exchanges import bid_file_names
from bidder.orders.kinds import APPROVAL
from bidder.orders.record import OrderRecord, Version
from bidder.reports.folders import (
    OrderFiles,
    ResultFolder,
    index_page,
    portfolio_page,
)
from bidder.reports.history import history_rows
from bidder.reports.index import units_of
from bidder.reports.instructions import instruction, trial_instruction
from bidder.reports.page import render
from bidder.reports.steps import DayStep

_PARTS = "shown", "site", "standing", "history"
_HEAD_BYTES = 200  # within which the first of those lies


@dataclass(frozen=True)
class DayLinks:
    """A day's steps, and the reports of the nearest days that have one."""

    steps: dict[str, DayStep]
    before: tuple[date, Path] | None
    after: tuple[date, Path] | None


def with_links(
    page: bytes, directory: Path, portfolio: str | None, names: Iterable[str] = ()
) -> bytes:
    """A report with links to the files beside it, and to the site if `portfolio` is given."""
    files = [directory / name for name in names if Path(name).name != REPORT]
    return _with_parts(page, site=_navigation(directory, portfolio, files=files))


def as_pools_page(page: bytes, folder: str, portfolio: str) -> bytes:
    """A pool's report in `folder`, which leads only to the portfolio's above it."""
    values = {"here": Path(folder), "trail": [(portfolio, Path(REPORT))], "files": [], "day": None}
    return _with_parts(page, site=render("site.html", place=f"{folder}/{REPORT}", **values))


def with_order(
    page: bytes,
    order: OrderFiles,
    folder: ResultFolder,
    market: Market,
    day: DayLinks | None,
    shown: str = "",
) -> bytes:
    """An order's report in `folder`, with all that has happened to the order.

    `market` is that of the order's kind. Without `day`, it stands alone, as a trial does.
    `shown` identifies this state for `shown_in`.
    """
    record, version = order.record, order.version_in(folder)
    is_trial = order.folders[0].path.resolve() != record.directory.resolve()
    is_replay = order.folders[0].path == record.kind.replay_directory(record.portfolio, record.day)
    what = trial_instruction(order, folder) if is_trial else instruction(order, version)
    values = {"here": folder.path, "order": order, "version": version, "timezone": market.timezone}
    standing = render(
        "standing.html",
        what=what,
        gate=None if is_trial else _open_until(record, version, market),
        steps=day.steps if day else {},
        units=units_of([day.steps["Bid"]] if day else []),
        has_guessed_ids=version
        and folder.exchange_files(version)
        and version.exchange.guesses_ids(version.manifest.market),
        **values,
    )
    history = render(
        "history.html",
        rows=history_rows(order),
        files=_own_files(order, folder),
        is_trial=is_trial,
        **values,
    )
    site = _navigation(folder.path, record.portfolio if is_replay or not is_trial else None, day)
    return _with_parts(
        page, shown=f"<!-- {shown} -->", site=site, standing=standing, history=history
    )


def _open_until(record: OrderRecord, version: Version | None, market: Market) -> datetime | None:
    """The gate at which an instruction ceases to apply, or None if it always does."""
    if version is None:
        return market.gate(record.day)
    manifest = version.manifest
    return manifest.gate_closure if manifest.order_sha256 and not manifest.late else None


def _own_files(order: OrderFiles, folder: ResultFolder) -> list[Path]:
    """The files that a folder's manifest lists, and not what else a trial's folder may hold."""
    manifest = order.record.kind.manifest
    listed = read_manifest(folder.path, manifest).get("sha256", {})
    names = dict.fromkeys([*bid_file_names(), *listed, manifest, APPROVAL])
    found = [path for name in names if (path := folder.path / name).is_file()]
    return list(dict.fromkeys([*found, *folder.held_files]))


def shown_in(report: Path) -> str | None:
    """What `with_order` was last given as `shown`, or None if the report has no marks."""
    with report.open("rb") as file:
        found = re.search(rb"<!-- shown -->(?:<!-- (\w*) -->)?", file.read(_HEAD_BYTES))
    return (found[1] or b"").decode() if found else None


def with_parts_of(page: bytes, earlier: bytes, is_current: bool) -> bytes:
    """A redrawn report with the changing parts of the earlier one, until they are next written."""
    found = {part: match[0] for part in _PARTS if (match := re.search(_marked(part), earlier))}
    texts = {part: text.decode() for part, text in found.items() if is_current or part != "shown"}
    return _with_parts(page, **texts)


def _navigation(
    directory: Path, portfolio: str | None, day: DayLinks | None = None, files: Iterable[Path] = ()
) -> str:
    """The links at the top, with the end of the page's own address for `templates/site.js`."""
    trail, place = [], Path(Path(os.path.abspath(directory)).name)  # noqa: PTH100
    if portfolio:
        trail = [("All portfolios", index_page()), (portfolio, portfolio_page(portfolio))]
        place = directory.relative_to(home())
    values = {"here": directory, "trail": trail, "files": list(files), "day": day}
    return render("site.html", place=(place / REPORT).as_posix(), **values)


def _marked(part: str) -> bytes:
    return rf"(?s)(?<=<!-- {part} -->).*?(?=<!-- /{part} -->)".encode()


def _with_parts(page: bytes, **texts: str) -> bytes:
    for part, text in texts.items():
        if found := re.search(_marked(part), page):
            page = page[: found.start()] + text.encode() + page[found.end() :]
    return page
