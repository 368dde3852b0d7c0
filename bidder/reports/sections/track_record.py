"""The sections on replayed days, which the bid report and the backtest report share."""

from typing import get_args

import numpy as np
import pandas as pd

from bidder.backtest.results import Purchase, Results
from bidder.config.backtest import Pricing
from bidder.core.arrays import Floats, Json
from bidder.core.paths import folder_name
from bidder.reports.charts import axis, figure, line, over_days, over_hours, power_axis
from bidder.reports.formatting import count
from bidder.reports.page import ReportSection, unusual_card
from bidder.reports.palette import GREY, LEAD, SHADE, colours
from bidder.settlement.metrics import MIN_DAYS, BesideReference


def verdict(results: Results | None, title: str = "How did its replay do?") -> ReportSection:
    """The first model's record, in a few lines."""
    if results is None:
        return ReportSection("verdict", title, {"results": None})
    model = results.models[0]
    score = results.scores[model]
    values = {
        "results": results,
        "model": model,
        "score": score,
        "money": score.money[results.settlement.pricing],
        "cheaper": _cheaper(results),
        "fallbacks": sum(name == model for _, name, _ in results.fallbacks),
    }
    return ReportSection("verdict", title, values)


def _imbalance_costs(results: Results) -> dict[str, float]:
    pricing = results.settlement.pricing
    return {model: score.money[pricing].imbalance_cost for model, score in results.scores.items()}


def _cheaper(results: Results) -> str | None:
    """The model that cost least, unless the first cost as little."""
    costs = _imbalance_costs(results)
    cheapest = min(costs, key=costs.__getitem__)
    return cheapest if costs[results.models[0]] - costs[cheapest] >= 0.01 else None


def live_record(record: Json, replay: Results | None) -> ReportSection:
    """How the bids that were really written have done, with the replay's error beside it."""
    errors = replay.scores[replay.models[0]].cleared if replay else None
    return ReportSection("live", "How has this been doing?", {"record": record, "replay": errors})


def ranking(results: Results) -> ReportSection:
    """The models in order of imbalance volume, with what that cost."""
    volumes = {model: score.imbalance_mwh for model, score in results.scores.items()}
    costs = _imbalance_costs(results)
    values = {
        "volumes": [(m, volumes[m], costs[m]) for m in sorted(volumes, key=volumes.__getitem__)],
        "largest": max(volumes.values()) or 1,
        "colours": colours(results.models),
    }
    return ReportSection("ranking", "Which had the least imbalance?", values)


def caveats(results: Results) -> ReportSection:
    """What limits the figures, in brief."""
    alerts = []
    if results.fallbacks:
        alerts.append(
            f"{count(len(results.fallbacks), 'bid')} came from a fallback. See the replay notes."
        )
    if results.left_out:
        alerts.append(
            f"{count(len(results.left_out), 'day')} could not be scored. See the replay notes."
        )
    if results.scores[results.reference].days < MIN_DAYS:
        alerts.append(f"Fewer than {MIN_DAYS} days cannot tell skill from luck. Replay more.")
    if results.hindsight:
        alerts.append("Hindsight: models saw data that came after gate closure.")
    if results.hindsight_weather:
        alerts.append("Weather or predictors are hindsight, which flatters what uses them.")
    if results.assumed_share:
        alerts.append(
            "Imbalance costs rest on an assumed spread where no price is known. "
            "Give those prices in sources.imbalance_price."
        )
    return unusual_card(alerts, results.notes)


def record_sections(results: Results) -> list[ReportSection]:
    """The track record in full."""
    days = results.table["day"]
    span = {"results": results, "first": days.min(), "last": days.max()}
    schemes = sorted(get_args(Pricing), key=lambda scheme: scheme != results.settlement.pricing)
    if results.assumed_share == 1:  # which both schemes settle alike
        schemes = schemes[:1]
    has_contracts = "contracted_kw" in results.table and results.table["contracted_kw"].any()
    sections = [
        ReportSection("errors", "Replayed days", span),
        ReportSection(
            "money",
            "Money",
            {"results": results, "schemes": schemes, "has_contracts": has_contracts},
        ),
    ]
    if results.desk_forecast:
        sections.insert(1, desk_forecast(results.desk_forecast))
    if results.pools:
        pools = [(name, folder_name(name), own) for name, own in results.pools.items()]
        sections.insert(1, ReportSection("pool_scores", "Each pool's replay", {"pools": pools}))
    if results.positions:
        values = {"results": results, "schemes": schemes}
        sections.insert(0, ReportSection("positions", "Intraday correction", values))
    if results.blocks:
        sections.append(ReportSection("block_days", "Block clearing", {"models": results.blocks}))
    sections += [_metered(results), _cumulative(results), _hourly(results)]
    if results.choices:
        weights = pd.DataFrame(results.weights.values()).fillna(0).mean()
        choices = {
            "mean": weights.sort_values(ascending=False).to_dict(),
            "days": [(d, results.weights.get(d, {}), c[2]) for d, c in results.choices.items()],
        }
        sections.append(ReportSection("choices", "What auto chose", choices))
    unmetered = int(results.table["observed_kw"].isna().sum()) // len(results.models)
    notes = {"results": results, "unmetered": unmetered}
    return [*sections, ReportSection("remarks", "Replay notes", notes)]


def desk_forecast(models: dict[str, BesideReference]) -> ReportSection:
    return ReportSection("desk_forecast", "Beside the reference forecast", {"models": models})


def _metered(results: Results) -> ReportSection:
    """Metered against cleared load."""
    table, market = results.table, results.market
    # Every period in the span, so that days left out show as gaps.
    step = pd.Timedelta(minutes=market.period_minutes)
    starts = pd.date_range(table["start"].min(), table["start"].max(), freq=step)
    rows = {name: part.set_index("start").reindex(starts) for name, part in table.groupby("model")}
    lead = results.models[0]
    traces = [line("Metered", rows[lead]["observed_kw"], GREY, width=1, fill=SHADE)]
    traces += [
        line(name, rows[name]["cleared_kw"], colour, width=1.3, hidden=name != lead)
        for name, colour in colours(results.models).items()
    ]
    chart = over_days(starts.tz_convert(market.timezone), traces, power_axis("kW", from_zero=True))
    return ReportSection("metered", "Metered and cleared", {"chart": chart})


def _cumulative(results: Results) -> ReportSection:
    """Imbalance cost, summed day by day."""
    lead, pricing = results.models[0], results.settlement.pricing
    # Every day in the span, so that days left out show as gaps.
    scored = sorted(results.rows(lead)["day"].unique())
    days = pd.date_range(scored[0], scored[-1]).date

    def cost(model: str, purchase: Purchase = "cleared_kw") -> Floats:
        daily = results.daily_cost(model, purchase)
        return np.asarray(pd.Series(daily.cumsum().round(2), scored).reindex(days))

    traces = [
        line(name, cost(name), colour, width=2.8 if name == lead else 1.5, steps=False)
        for name, colour in colours(results.models).items()
    ]
    fixed = cost(lead, "fixed_kw")
    traces.append(line(f"{lead}, fixed volume", fixed, LEAD, width=1.5, dash="dot", steps=False))
    labels = [(f"{day.day} {day:%b %Y}", "") for day in days]
    unit = results.market.currency + (" (assumed spread)" if results.assumed_share else "")
    chart = figure(labels, traces, "Delivery day", axis(unit, from_zero=True))
    values = {"chart": chart, "pricing": pricing, "assumed_share": results.assumed_share}
    return ReportSection("cumulative", "Cumulative cost", values)


def _hourly(results: Results) -> ReportSection:
    """Errors by the hour on the clock."""
    timezone = results.market.timezone
    hours = range(24)  # the clock face: a repeated hour counts with its twin
    sizes: list[Json] = []
    biases: list[Json] = []
    for name, colour in colours(results.models).items():
        rows = results.rows(name)
        error_kw = rows["cleared_kw"] - rows["observed_kw"]
        hour = rows["start"].dt.tz_convert(timezone).dt.hour
        width = 2.8 if name == results.models[0] else 1.3
        for traces, values in ((sizes, error_kw.abs()), (biases, error_kw)):
            means = values.groupby(hour).mean().reindex(hours)
            traces.append(line(name, means, colour, width=width, steps=False))
    title = f"Hour, {timezone}"
    charts = {
        "size": over_hours(title, sizes, power_axis("kW", "Mean absolute error", from_zero=True)),
        "bias": over_hours(title, biases, power_axis("kW", "Bias")),
    }
    return ReportSection("hourly", "Error by hour", charts)
