"""A page that lists reports."""

from dataclasses import dataclass
from datetime import date

from bidder.reports.page import render


@dataclass(frozen=True)
class IndexRow:
    portfolio: str
    day: date
    model: str
    status: str
    attention: bool
    energy_mwh: float
    report_href: str  # URL-quoted, as is the next
    portfolio_href: str | None


def index_page(title: str, entries: list[IndexRow], up: str | None = None) -> str:
    """The newest day comes first, and within a day whatever needs attention."""
    ordered = sorted(entries, key=lambda e: (-e.day.toordinal(), not e.attention, e.portfolio))
    return render("index.html", title=title, entries=ordered, up=up)
