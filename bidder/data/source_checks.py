"""Add what went wrong with the sources to the findings on one day's history."""

from datetime import date

from bidder.config import Portfolio
from bidder.core.errors import NotEnoughHistory
from bidder.core.findings import Finding
from bidder.core.logs import explain
from bidder.data.archive import Archive
from bidder.data.desk_checks import check_adjustments, check_read, check_stated
from bidder.data.history_checks import NEWS_DAYS, check_history
from bidder.data.ingest import ingest, last_changes
from bidder.data.store import Change, Store

SOURCE_FAILED = "A source failed."


def failures(changes: list[Change]) -> list[str]:
    """A warning for each of these reads that failed."""
    advice = "What the store holds is used. Run again once the source works."
    return [f"{SOURCE_FAILED} {change.error} {advice}" for change in changes if change.error]


def try_to_ingest(
    config: Portfolio, store: Store, day: date, series: str, deadline: float | None
) -> list[Change]:
    """Ingest one series for `day`, and never raise, since the store may already hold enough.

    If the readings cannot be stored, neither can that failure. It is then the only change returned,
    and has no `identity`.
    """
    try:
        days = day, day
        return ingest(config, store, days=days, series=series, survive_all=True, deadline=deadline)
    except Exception as error:
        problem = f"sources.{series} could not be stored. {explain(error)}"
        return [Change(series, "", series, error=problem)]


def check_desk_files(archive: Archive, changes: list[Change], day: date) -> list[Finding]:
    """What is wrong with the adjustments, and with the last reads of what the desk states."""
    history = archive.view(day)
    findings = list(check_adjustments(archive.adjustments, history))
    for series in history.series:
        fill = series.fill_column
        # `check_stated` has already said so, if the store lacks the day's values too.
        lacks = bool(fill) and (
            history.stated(series.column) is None or history.values(str(fill)).any()
        )
        if series.is_stated and not lacks:
            reads = [change.days for change in changes if change.series == series.name]
            findings += check_read(series, reads, day)
    return findings


def source_remarks(config: Portfolio, store: Store) -> list[str]:
    """The facts that the sources' last reads gave, which call for no action."""
    return [f"{c.label}: {text}" for c in last_changes(config, store) for text in c.remarks]


def check_data(archive: Archive, store: Store, day: date) -> list[Finding]:
    """All findings on the data for `day`. Raises where it cannot support a bid.

    For a portfolio of pools, they are those on its own sources alone.
    """
    config, history = archive.config, archive.view(day)
    changes = last_changes(config, store)
    down = [Finding("source_down", text) for text in failures(changes)]
    try:
        own = check_stated(history, NEWS_DAYS) if config.pools else check_history(history, False)
        findings = [*down, *own, *check_desk_files(archive, changes, day)]
    except NotEnoughHistory as error:
        raise NotEnoughHistory(" ".join([*(f.message for f in down), str(error)])) from None
    if config.sources.temperature and not (history.has_temperature or config.pools):
        message = "No temperature is known at all. Check sources.temperature, and run again."
        findings.append(Finding("missing_weather", message, True))
    for series, sources in config.sources.configured().items():
        if len(sources) > 1 and (count := archive.substitute_periods(series, day, NEWS_DAYS)):
            message = (
                f"{count} recent periods of {series} come from a source other than the first. "
                "Check why the first lacks them."
            )
            findings.append(Finding("second_source", message))
    for change in changes:
        advice = f"Check sources.{change.series}, and run again if you correct it."
        findings += [Finding("source_note", f"{change.label}: {n} {advice}") for n in change.notes]
    if ignored := archive.arrived_after_gate(day):
        message = (
            f"{ignored} readings came or changed after gate closure and are not used. If they "
            "correct a mistake in a file, run `bidder ingest --restate`."
        )
        findings.append(Finding("after_gate", message))
    return list(dict.fromkeys(findings))
