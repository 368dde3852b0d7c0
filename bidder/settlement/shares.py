"""Each pool's share of a portfolio's imbalance and its cost."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from bidder.core.arrays import Floats

REST = "(rest)"  # corrections, edits, limit prices and rounding, which belong to no pool


@dataclass(frozen=True)
class Share:
    """One pool's totals. Those of all pools and the `REST` add up to the portfolio's."""

    observed_mwh: float
    bought_mwh: float
    mae_kw: float
    net_imbalance_mwh: float  # positive if it drew more than was bought for it
    imbalance_cost: float


def shares_by_period(
    table: pd.DataFrame, observed_kw: dict[str, Floats], bought_kw: dict[str, Floats], hours: float
) -> pd.DataFrame:
    """A row for each pool and period of the books' `table`.

    A pool's imbalance costs what a MWh of the portfolio's did, so offsetting the others earns.
    """
    imbalance_mwh = table["imbalance_mwh"].to_numpy()
    per_mwh = table["imbalance_cost"].to_numpy() / np.where(
        np.abs(imbalance_mwh) > 1e-9, imbalance_mwh, np.inf
    )
    rest_kw = table["bought_kw"].to_numpy() - np.sum(list(bought_kw.values()), axis=0)
    parts = []
    for name, own_kw in (bought_kw | {REST: rest_kw}).items():
        load_kw = observed_kw.get(name, np.zeros(len(table)))
        own_mwh = (load_kw - own_kw) * hours / 1000
        columns = {
            "pool": name,
            "bought_kw": own_kw,
            "observed_kw": load_kw,
            "imbalance_mwh": own_mwh,
        }
        parts.append(
            table[["start", "day"]].assign(
                **columns, imbalance_cost=own_mwh * per_mwh, live=table["live"]
            )
        )
    return pd.concat(parts).sort_values("start", kind="stable")


def share_totals(rows: pd.DataFrame, hours: float) -> dict[str, Share]:
    """The totals of those rows of `shares_by_period` that are settled."""
    return {
        str(name): Share(
            float(own["observed_kw"].sum() * hours / 1000),
            float(own["bought_kw"].sum() * hours / 1000),
            float((own["bought_kw"] - own["observed_kw"]).abs().mean()),
            float(own["imbalance_mwh"].sum()),
            float(own["imbalance_cost"].sum()),
        )
        for name, own in rows.dropna(subset="imbalance_cost").groupby("pool", sort=False)
    }
