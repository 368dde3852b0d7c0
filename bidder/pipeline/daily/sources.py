"""The stage that reads the sources."""

import time
from math import inf, isfinite

from bidder.core.findings import Finding
from bidder.data.source_checks import failures, try_to_ingest
from bidder.pipeline.daily.state import DailyRun

# No bid needs these, so a provider's rate limit on them may hold one up only this long.
# All predictors share one allowance.
OPTIONAL_WAIT_S = {"imbalance_price": 90, "intraday_price": 90, "predictors": 300}


def read_sources(run: DailyRun) -> list[Finding]:
    """Store each series by itself, so that one which fails costs no other its readings."""
    run.progress("Reading the sources")
    deadlines: dict[str, float | None] = {}
    findings = []
    for series in run.config.sources.configured():
        key = series.partition(".")[0]
        wait_s = min(run.seconds_left / 2, OPTIONAL_WAIT_S.get(key, inf))
        deadline = deadlines.setdefault(key, time.time() + wait_s if isfinite(wait_s) else None)
        changes = try_to_ingest(run.config, run.store, run.day, series, deadline)
        # The store has the other failures, for `check_data`.
        for message in failures([change for change in changes if not change.identity]):
            run.progress(message)
            findings.append(Finding("source_down", message))
    for name, pool in run.pools_in_turn(1):
        findings += [Finding(each.check, f"{name}: {each.message}") for each in read_sources(pool)]
    return findings
