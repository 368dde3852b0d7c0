"""Read the portfolio's list of days, and say where a row of it differs from the ledger."""

import html
import re

from tests.simulation.settings import NAME


def index_rows(world):
    """The rows of the portfolio's list of days, by day: the report that each links to, its text."""
    page = world.home / "bids" / NAME / "index.html"
    row = r'<tr><th><a href="([^"]*)"><time datetime="([^"]*)"(.*?)</tr>'
    rows = re.findall(row, page.read_text(), re.DOTALL) if page.exists() else []
    return {day: (page.parent / link, text) for link, day, text in rows}


def row_objection(row, folder, state):
    """Why this is not the index's row for a day in that state, or None if it is."""
    status, version = state.bid.status(bool(state.awards))
    if not row or status == "no_bid":
        return bool(row) == (status == "no_bid") and f"it has {'a' if row else 'no'} row"
    if version and version is not state.bid.versions[0]:
        folder = folder / "previous" / f"v{version.number}"
    words = [">held<", "max_volume_mw"]
    if version:
        words = [(version.verdict or "no decision").capitalize()]
        words += [f">{version.timing}<"] * (version.timing != "in_time")
        words += [">edited<"] * (version.counted != version.written)
    report, text = row
    if report != folder / "report.html":
        return f"it links to {report}, and not to {folder.name}"
    return next((f"it does not say '{w}'" for w in words if w not in html.unescape(text)), None)
