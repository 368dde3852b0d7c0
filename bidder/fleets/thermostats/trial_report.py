"""Whether a thermostat fleet could follow what the bid would buy."""

from collections.abc import Sequence

import numpy as np

from bidder.core.arrays import Floats, Json
from bidder.fleets.thermostats.trials import Trial
from bidder.market.days import DeliveryDay
from bidder.reports.charts import INK, LEAD, axis, line, over_day, series
from bidder.reports.page import ReportSection

MISSED = "#c9504a"


def trial_sections(day: DeliveryDay, results: Sequence[Trial]) -> list[ReportSection]:
    trials = []
    for trial in results:
        plan = trial.plan
        traces = [line("Target", plan.target_kw, INK, width=3), line("Plan", plan.power_kw, LEAD)]
        traces += missed(plan.target_kw, plan.causes)
        trials.append(
            {
                "name": trial.name,
                "chart": over_day(day, traces, axis("Fleet, kW", rangemode="tozero")),
                "spans": day.spans(plan.causes),
                "causes": ", ".join(dict.fromkeys(filter(None, plan.causes))),
                "missed_mwh": np.abs(plan.error_kw).sum() * day.period_hours / 1000,
            }
        )
    return (
        [ReportSection("delivery", "Can the fleet follow?", {"trials": trials})] if trials else []
    )


def missed(target_kw: Floats, causes: list[str]) -> list[Json]:
    """Marks on the targets that cannot be delivered, if there are any."""
    marks = series(np.where(np.array(causes) == "", np.nan, target_kw))
    style = {"color": MISSED, "symbol": "x", "size": 8}
    trace = {"name": "Cannot be delivered", "y": marks, "mode": "markers", "marker": style}
    return [trace] if any(causes) else []
