"""Sum the books' settled periods, by day and in all. A sale is a negative purchase."""

from dataclasses import dataclass

import pandas as pd

from bidder.settlement.metrics import Interval, errors, total_interval


@dataclass(frozen=True)
class Totals:
    """The sums over settled periods. settlement.json has them under these names."""

    days: int
    mae_kw: float  # of the position after any correction
    wape_percent: float | None
    day_ahead_mae_kw: float
    day_ahead_wape_percent: float | None
    # The energy. What was metered is the sum of the other three and the net imbalance.
    day_ahead_mwh: float
    intraday_mwh: float
    contracted_mwh: float
    metered_mwh: float
    imbalance_mwh: float  # short and long together
    # The bill. Contracted power is paid for elsewhere.
    day_ahead_payment: float
    intraday_payment: float
    imbalance_payment: float
    bill: float
    # The parts of the bill that perfect foresight would have avoided.
    imbalance_cost: float
    intraday_cost: float
    assumed_intraday_cost: float  # the part of `intraday_cost` that is the assumed spread
    assumed_spread_share: float  # of the periods, which have no imbalance price
    corrected_days: int
    correction_saving: float  # the imbalance cost that corrections avoided, less `intraday_cost`
    correction_saving_interval: Interval
    # On the days whose fixed-volume bid is known.
    fixed_days: int
    fixed_imbalance_cost: float | None
    curve_saving: float | None  # of the day-ahead bids alone, which is a backtest's `saving`
    curve_saving_interval: Interval
    saving: float | None  # of the bids and their corrections together
    saving_interval: Interval


def before_correction_kw(rows: pd.DataFrame) -> "pd.Series[float]":
    return rows["day_ahead_kw"] + rows["contracted_kw"]


def by_day(rows: pd.DataFrame, period_hours: float) -> pd.DataFrame:
    """The figures of each day in `rows`, which are settled periods of `Books.table`."""
    days = rows["day"]
    errors_kw = pd.DataFrame(
        {"mae_kw": rows["bought_kw"], "day_ahead_mae_kw": before_correction_kw(rows)}
    ).sub(rows["observed_kw"], axis=0)
    sums = _amounts(rows, period_hours).groupby(days).sum(min_count=1)
    table = errors_kw.abs().groupby(days).mean().join(sums)
    assumed = rows["imbalance_price"].isna().groupby(days)
    return table.assign(settled_periods=assumed.size(), assumed_periods=assumed.sum())


def _amounts(rows: pd.DataFrame, period_hours: float) -> pd.DataFrame:
    """Each period's energy and money, which add up over periods."""
    price, to_mwh = rows["price"], period_hours / 1000
    payments = {
        "day_ahead_payment": rows["day_ahead_kw"] * to_mwh * price,
        "intraday_payment": rows["intraday_kw"] * to_mwh * price + rows["intraday_cost"],
        "imbalance_payment": rows["imbalance_mwh"] * price + rows["imbalance_cost"],
    }
    avoided = rows["curve_imbalance_cost"] - rows["imbalance_cost"]
    costs = ["imbalance_cost", "intraday_cost", "assumed_intraday_cost", "fixed_imbalance_cost"]
    return rows[costs].assign(
        day_ahead_mwh=rows["day_ahead_kw"] * to_mwh,
        intraday_mwh=rows["intraday_kw"] * to_mwh,
        contracted_mwh=rows["contracted_kw"] * to_mwh,
        metered_mwh=rows["observed_kw"] * to_mwh,
        imbalance_mwh=rows["imbalance_mwh"].abs(),
        **payments,
        bill=sum(payments.values()),
        curve_saving=rows["fixed_imbalance_cost"] - rows["curve_imbalance_cost"],
        correction_saving=avoided - rows["intraday_cost"],
    )


def totals_of(rows: pd.DataFrame, period_hours: float) -> Totals | None:
    """The totals of `rows`, as `by_day` takes them, or None if there are none."""
    if rows.empty:
        return None
    observed_kw = rows["observed_kw"].to_numpy()
    position = errors(rows["bought_kw"].to_numpy(), observed_kw)
    day_ahead = errors(before_correction_kw(rows).to_numpy(), observed_kw)
    daily = _amounts(rows, period_hours).groupby(rows["day"]).sum(min_count=1)
    fixed = daily.dropna(subset="fixed_imbalance_cost")
    corrected = daily.loc[rows["day"][rows["intraday_price"].notna()].unique()]
    together = (fixed["curve_saving"] + fixed["correction_saving"]).to_numpy()
    sums = daily.drop(columns=["fixed_imbalance_cost", "curve_saving"]).sum()
    return Totals(
        days=len(daily),
        mae_kw=position.mae_kw,
        wape_percent=position.wape_percent,
        day_ahead_mae_kw=day_ahead.mae_kw,
        day_ahead_wape_percent=day_ahead.wape_percent,
        assumed_spread_share=float(rows["imbalance_price"].isna().mean()),
        corrected_days=len(corrected),
        correction_saving_interval=total_interval(corrected["correction_saving"].to_numpy()),
        fixed_days=len(fixed),
        fixed_imbalance_cost=float(fixed["fixed_imbalance_cost"].sum()) if len(fixed) else None,
        curve_saving=float(fixed["curve_saving"].sum()) if len(fixed) else None,
        curve_saving_interval=total_interval(fixed["curve_saving"].to_numpy()),
        saving=float(together.sum()) if len(fixed) else None,
        saving_interval=total_interval(together),
        **{str(name): float(total) for name, total in sums.items()},
    )
