"""The one-page report on battery and water-heater homes."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from bidder.config.homes import Homes
from bidder.config.market import Market
from bidder.core.arrays import Floats, Json
from bidder.fleets.homes.analysis import FRESH_SCENARIOS, KindAnalysis
from bidder.fleets.homes.check import Feasibility
from bidder.fleets.homes.group import FleetBlockGroup
from bidder.fleets.homes.held_out import ERRORS
from bidder.fleets.homes.model import CONSTRAINTS, TOLERANCE
from bidder.fleets.homes.request import ProfileCheck
from bidder.fleets.homes.search import components
from bidder.market.days import DeliveryDay
from bidder.market.validation import period_name
from bidder.reports.charts import axis, line, over_day, power_axis
from bidder.reports.formatting import count, number
from bidder.reports.history import HISTORY
from bidder.reports.page import ReportSection, render
from bidder.reports.palette import GREY, INK, LEAD, PRICE_COLOUR, SHADE
from bidder.reports.units import Units

ENVELOPE = (
    "The envelope is the range of the trajectories at each step. It is not a feasible set: a "
    "profile can stay inside it and still empty the battery."
)
SHOWN = 30  # thin lines in a chart
FAINT = "#8793a155"


@dataclass(frozen=True, eq=False)
class HomesReview:
    portfolio: str
    market: Market
    settings: Homes
    steps: DeliveryDay
    analyses: list[KindAnalysis]
    group: FleetBlockGroup | None
    checked: ProfileCheck | None
    warnings: list[str]
    withheld: bool  # any group is not to be submitted

    @cached_property
    def plans(self) -> list[Json]:
        """Each profile that is bid. Its share of fresh scenarios is that of the worst kind."""
        if (group := self.group) is None:
            return []
        return [
            {
                "block": name,
                "wins_share": round(group.wins[name], 4),
                "bought_mwh": round(float(plan.bought_mw.sum()) * group.bid.day.period_hours, 6),
                "export_mwh": round(float(plan.export_mw.sum()) * group.bid.day.period_hours, 6),
                "left_mwh": round(float(plan.left_mwh), 6),
                "swing_mwh": round(plan.swing_mwh, 6),
                "fresh_share": min(
                    float(analysis.fresh_share(schedule)[0])
                    for analysis, schedule in zip(self.analyses, plan.schedules, strict=True)
                ),
            }
            for name, plan in group.plans.items()
        ]


def summary(found: HomesReview) -> list[str]:
    settings, group = found.settings, found.group
    lines = [
        f"{analysis.kind.name}: {len(analysis.found):,} trajectories for {found.steps}, "
        f"each feasible in at least {settings.needed} of {settings.scenarios} scenarios, "
        f"and on average in {analysis.fresh_shares.mean():.0%} of fresh ones."
        for analysis in found.analyses
    ]
    lines.append(ENVELOPE)
    if group and group.bid.blocks and not found.withheld:
        blocks = count(len(group.bid.blocks), "block")
        lines.append(f"The bid is a base load and {blocks}. Submit both the curves and the blocks.")
    if found.checked:
        lines += [f"{label}: {text}" for label, text in _verdicts(found.checked, found.steps)]
    return lines


def _verdicts(checked: ProfileCheck, steps: DeliveryDay) -> list[tuple[str, str]]:
    whose = f"one home of the kind '{checked.analyses[0].kind.name}'."
    if checked.is_fleet:
        whose = "the fleet, with all homes of a kind on one schedule."
    exact = {
        Feasibility.FEASIBLE: "feasible.",
        Feasibility.INFEASIBLE: "infeasible.",
        Feasibility.UNDECIDED: (
            "undecided. No way to follow it was found, but not all could be tried."
        ),
    }
    surrogate = {True: "feasible.", False: "infeasible.", None: "none for several kinds together."}
    rows = [("Profile for", whose), ("Exact model", exact[checked.answer])]
    wrong = {True: Feasibility.INFEASIBLE, False: Feasibility.FEASIBLE, None: None}
    remark = " It is wrong here." if wrong[checked.surrogate_accepts] is checked.answer else ""
    rows.append(("Surrogate", surrogate[checked.surrogate_accepts] + remark))
    if failure := checked.failure:
        why = CONSTRAINTS[failure.constraint]
        rows.append(("First failure", f"at {period_name(steps, failure.step)}, {why}."))
    if checked.answer is Feasibility.FEASIBLE:
        return [*rows, ("Schedule", "repaired.csv splits it into battery and heater.")]
    apart_kw = np.abs(checked.repaired_kw - checked.requested_kw)
    first = int((apart_kw > TOLERANCE * checked.counts.sum()).argmax())
    nearest = f"{number(checked.distance_kwh)} kWh away, and departs at {period_name(steps, first)}"
    return [*rows, ("Repair", f"repaired.csv, the nearest feasible profile found, is {nearest}.")]


def homes_report(found: HomesReview) -> str:
    kinds = {"kinds": [_kind(analysis, found.steps) for analysis in found.analyses]}
    kinds_and_notes = kinds | {"envelope": ENVELOPE, "fresh": FRESH_SCENARIOS}
    cards = [
        ReportSection("homes/bid", "What are we bidding?"),
        ReportSection("homes/warnings", "What needs a look?"),
        ReportSection("homes/reliability", "Can the homes follow it?", kinds),
    ]
    sections = [
        ReportSection("homes/scenarios", "Net-load scenarios", kinds),
        ReportSection("homes/trajectories", "Trajectories", kinds_and_notes),
    ]
    if found.group:
        sections.append(ReportSection("homes/blocks", "Blocks", {"chart": _blocks(found.group)}))
    if checked := found.checked:
        traces = [
            line("Requested", checked.requested_kw, PRICE_COLOUR, width=3),
            line("Feasible", checked.repaired_kw, LEAD, width=1.5),
            line("Its heater", checked.heater_kw, GREY, width=1, hidden=True),
        ]
        y = power_axis("kW", "Steered power") if checked.is_fleet else axis("Steered power, kW")
        chart = over_day(found.steps, traces, y)
        values = {"verdicts": _verdicts(checked, found.steps), "chart": chart}
        sections.append(ReportSection("homes/check", "Checked profile", values))
    errors = ReportSection("homes/surrogate", "Surrogate", kinds | {"meanings": ERRORS})
    sections += [errors, HISTORY]
    return render(
        "homes.html",
        units=_units(found),
        found=found,
        market=found.market,
        cards=cards,
        sections=sections,
    )


def _units(found: HomesReview) -> Units:
    """The units that suit the fleet. The charts of a single home are always in kW."""
    if found.group:
        return Units.suiting(1000 * found.group.profiles_mw)
    steered_kw = (np.abs(a.trajectories_kw).mean(axis=0) * a.kind.count for a in found.analyses)
    return Units.suiting(sum(steered_kw))


def _thin(name: str, rows: Floats) -> list[Json]:
    shown = rows[:: -(-len(rows) // SHOWN)]
    return [line(name, row, FAINT, width=0.8, hover=False) for row in shown]


def _kind(analysis: KindAnalysis, steps: DeliveryDay) -> Json:
    net_load_kw, found_kw = analysis.home.net_load_kw, analysis.trajectories_kw
    scenarios = [*_thin("Scenarios", net_load_kw), line("Mean", net_load_kw.mean(axis=0), LEAD)]
    envelope = "Envelope (not a feasible set)"
    trajectories = [
        *_thin("Some trajectories", found_kw),
        line("Envelope, high", found_kw.max(axis=0), INK, width=1.2, group=envelope),
        line("Envelope, low", found_kw.min(axis=0), INK, width=1.2, group=envelope),
        line("One trajectory", found_kw[-1], LEAD),
    ]
    return {
        "name": analysis.kind.name,
        "count": analysis.kind.count,
        "found": len(found_kw),
        "components": [components(found_kw, share) for share in (0.5, 0.8)],
        "fresh_mean": 100 * analysis.fresh_shares.mean(),
        "fresh_least": 100 * analysis.fresh_shares.min(),
        "errors": analysis.errors,
        "scenarios": over_day(steps, scenarios, axis("Net load of a home, kW")),
        "trajectories": over_day(steps, trajectories, axis("Steered power, kW")),
    }


def _blocks(group: FleetBlockGroup) -> Json:
    likeliest = max(group.wins, key=lambda name: group.wins[name])
    plan = group.plans[likeliest]
    traces = [
        line("Base load", group.profiles_mw.min(axis=0), INK, fill=SHADE),
        *_thin("With each block", group.profiles_mw),
        line(f"{likeliest}, the likeliest", plan.bought_mw, LEAD, width=2.5),
    ]
    if plan.export_mw.any():
        traces.append(line("Its export, not sold", -plan.export_mw, PRICE_COLOUR, width=1.5))
    return over_day(group.bid.day, traces, power_axis("MW"))
