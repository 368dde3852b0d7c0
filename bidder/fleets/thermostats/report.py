"""The report on a dispatch plan, and the bid report's section on whether the fleet can follow."""

from dataclasses import dataclass

import numpy as np

from bidder.config.market import Market
from bidder.config.thermostats import Thermostats
from bidder.core.arrays import Floats, Json
from bidder.fleets.thermostats.bounds import error_bound
from bidder.fleets.thermostats.control import DispatchPlan
from bidder.fleets.thermostats.dispatch import Dispatch
from bidder.market.days import DeliveryDay
from bidder.reports.charts import axis, band, line, marks, over_day, power_axis
from bidder.reports.formatting import clock_labels
from bidder.reports.page import ReportSection, render, unusual_card
from bidder.reports.palette import GREEN, GREY, INK, LEAD, PALE, PRICE_COLOUR, RED
from bidder.reports.units import Units


@dataclass(frozen=True, eq=False)
class DispatchReview:
    portfolio: str
    market: Market
    day: DeliveryDay
    dispatch: Dispatch
    prices: Floats  # NaN where unknown
    other_kw: Floats
    cleared_origin: str
    start_origin: str
    warnings: list[str]


def dispatch_report(review: DispatchReview) -> str:
    found, day = review.dispatch, review.day
    plan, mwh = found.plan, day.period_hours / 1000
    verdict = {
        "missed": sum(map(bool, found.causes)),
        "target_mwh": plan.target_kw.sum() * mwh,
        "other_mwh": review.other_kw.sum() * mwh,
        "over_mwh": plan.error_kw.clip(min=0).sum() * mwh,
        "under_mwh": -plan.error_kw.clip(max=0).sum() * mwh,
    }
    start = f"The day starts at {plan.day.first_setpoint_c:.2f} °C, {review.start_origin}."
    calm = [f"The schedule is {review.cleared_origin}.", start]
    # These are one device's figures, so they are shown as given, and not in the page's units.
    fleet = {"heading": None, "facts": _facts(plan.day.settings), "chart": None}
    return render(
        "dispatch.html",
        units=Units.suiting(np.maximum(plan.target_kw, plan.power_kw)),
        review=review,
        market=review.market,
        day=day,
        plan=plan,
        runs=found.runs,
        cards=[
            ReportSection("dispatch/verdict", "Can it be delivered?", verdict),
            ReportSection("dispatch/errors", "How closely?", {"errors": found.errors}),
            unusual_card(review.warnings, calm),
        ],
        sections=[
            ReportSection("dispatch/power", "Power", {"chart": _power(review)}),
            ReportSection("dispatch/rooms", "Set-point and rooms", _rooms(review)),
            *_costs(review),
            ReportSection("dispatch/periods", "Period by period", {"rows": _periods(review)}),
            ReportSection(
                "dispatch/bound", "The model's error bound", {"bound": error_bound(plan)}
            ),
            ReportSection("learned", "The fleet", {"fits": [fleet], "as_given": True}),
        ],
    )


def _power(review: DispatchReview) -> Json:
    found, runs = review.dispatch, review.dispatch.runs
    traces = [
        line("Unsteered", runs["unsteered"].power_kw, GREY, width=1),
        line("Without feedback", runs["open_loop"].power_kw, PALE, width=1, hidden=True),
        line("Target", found.plan.target_kw, INK, width=3),
        line("Plan", found.plan.power_kw, LEAD),
        line("With feedback", runs["closed_loop"].power_kw, GREEN, width=1.3, dash="dot"),
        *_undeliverable_marks(found.plan.target_kw, found.causes),
    ]
    return over_day(review.day, traces, power_axis("kW", "Fleet", from_zero=True))


def _rooms(review: DispatchReview) -> Json:
    plan = review.dispatch.plan
    settings, flat = plan.day.settings, np.ones(review.day.n_periods)
    coldest_c, mean_c, warmest_c = review.dispatch.runs["closed_loop"].room_c
    limits = {"Upper limit": settings.comfort_max_c, "Lower limit": settings.comfort_min_c}
    traces = [
        band("Coldest to warmest room", coldest_c, warmest_c, "#9dbfe050"),
        line("Mean room", mean_c, GREEN, width=1.3),
        line("Planned set-point", plan.day.by_period(plan.setpoints_c), LEAD),
        *(
            line(name, limit_c * flat, INK, width=1, dash="dash", group="Comfort limits")
            for name, limit_c in limits.items()
        ),
    ]
    outdoors = [line("Outdoors", plan.day.ambient_c, GREY)]
    return {
        "rooms": over_day(review.day, traces, axis("°C")),
        "outdoors": over_day(review.day, outdoors, axis("Outdoors, °C")),
        "coldest_c": coldest_c.min(),
        "warmest_c": warmest_c.max(),
    }


def _costs(review: DispatchReview) -> list[ReportSection]:
    if not (schedules := review.dispatch.schedules):
        return []
    power = [
        line("Unsteered", schedules["unsteered"].power_kw, GREY, width=1),
        line("Plan", review.dispatch.plan.power_kw, LEAD),
        line("Cheapest found", schedules["cheapest"].power_kw, PRICE_COLOUR, width=1.3),
    ]
    price = [line("Day-ahead price", review.prices, PRICE_COLOUR)]
    values = {
        "schedules": schedules,
        "power": over_day(review.day, power, power_axis("kW", "Fleet", from_zero=True)),
        "price": over_day(review.day, price, axis(f"Price, {review.market.currency}/MWh")),
    }
    return [ReportSection("dispatch/costs", "Cost", values)]


def _periods(review: DispatchReview) -> list[tuple[object, ...]]:
    found, plan = review.dispatch, review.dispatch.plan
    columns = plan.target_kw, plan.power_kw, plan.error_kw, plan.day.by_period(plan.setpoints_c)
    return list(zip(clock_labels(review.day.local_starts), *columns, found.causes, strict=True))


def _facts(settings: Thermostats) -> dict[str, str]:
    def spread(ends: tuple[float, float], unit: str) -> str:
        return f"{' to '.join(dict.fromkeys(f'{end:g}' for end in ends))} {unit}"

    return {
        "Devices": f"{settings.count:,}, {settings.mode}",
        "Rated power": spread(settings.rated_power_kw, "kW"),
        "Coefficient of performance": spread(settings.cop, ""),
        "Capacitance": spread(settings.capacitance_kwh_c, "kWh/°C"),
        "Resistance": spread(settings.resistance_c_kw, "°C/kW"),
        "Usual set-point": f"{settings.setpoint_c:g} ± {settings.half_deadband_c:g} °C",
        "Disturbances": f"{settings.noise_c:g} °C in an hour",
        "Control": f"{settings.controller}, every {settings.step_seconds} s",
    }


def trial_sections(day: DeliveryDay, plans: dict[str, DispatchPlan]) -> list[ReportSection]:
    trials = []
    for name, plan in plans.items():
        traces = [line("Target", plan.target_kw, INK, width=3), line("Plan", plan.power_kw, LEAD)]
        traces += _undeliverable_marks(plan.target_kw, plan.causes)
        trials.append(
            {
                "name": name,
                "chart": over_day(day, traces, power_axis("kW", "Fleet", from_zero=True)),
                "spans": day.spans(plan.causes),
                "causes": ", ".join(dict.fromkeys(filter(None, plan.causes))),
                "missed_mwh": np.abs(plan.error_kw).sum() * day.period_hours / 1000,
            }
        )
    return [ReportSection("delivery", "Can the fleet follow?", {"trials": trials})]


def _undeliverable_marks(target_kw: Floats, causes: list[str]) -> list[Json]:
    """Marks on the targets that cannot be delivered, if there are any."""
    missed_kw = np.where(np.array(causes) == "", np.nan, target_kw)
    return [marks("Cannot be delivered", missed_kw, RED)] if any(causes) else []
