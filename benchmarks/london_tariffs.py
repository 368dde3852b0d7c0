"""Estimate london's response to its high and low tariffs, beside a plain regression's.

python -m benchmarks.london_tariffs

The second half of 2013 is measured in three parts, each by a fit that ends before it. Fits are
kept in $BIDDER_HOME. Figures are kW per 1,000 homes against the normal tariff, with 90% intervals.
"""

from datetime import date, timedelta
from itertools import pairwise

import numpy as np
import pandas as pd
from scipy.stats import norm

from benchmarks.common import portfolio_file
from bidder.backtest.response.evidence import LEVEL
from bidder.backtest.response.measure import measure
from bidder.bidding.service import BidService
from bidder.config import load_config
from bidder.config.models import EndToEndSettings
from bidder.core.workers import Workers
from bidder.models.end_to_end.model import EndToEndModel
from bidder.models.registry import BASELINE_MODELS
from tests.support import read_archive

PARTS = [date(2013, 7, 1), date(2013, 9, 1), date(2013, 11, 1), date(2014, 1, 1)]
NORMAL = 117.6  # GBP per MWh
DAY = timedelta(days=1)


def tariffs(price: pd.Series) -> dict[str, pd.Series]:
    return {"high": price > NORMAL + 1, "low": price < NORMAL - 1}


def cell(estimate: float, low: float, high: float) -> str:
    return f"{estimate:+.1f} ({low:+.1f} to {high:+.1f})"


def regression(since: date) -> list[str]:
    """Load on tariff, clock, week and temperature, with errors clustered by week."""
    rows = pd.read_csv(portfolio_file("london").with_name("history.csv"), parse_dates=["time"])
    rows = rows[rows["time"].dt.date >= since].dropna(subset=["load_kw", "temperature_c"])
    local = rows["time"].dt.tz_convert("Europe/London").dt
    clock = (local.hour * 60 + local.minute) * 2 + (local.day_of_week >= 5)
    week = local.strftime("%G-%V")
    # The evening peak moves with the daylight.
    season = local.month * 100 + local.hour
    terms = [*tariffs(rows["price_gbp_mwh"]).values(), rows["temperature_c"]]
    x = np.column_stack([*terms, *map(pd.get_dummies, (clock, week, season))]).astype(float)
    inverse = np.linalg.pinv(x.T @ x, rcond=1e-11, hermitian=True)
    effects = inverse @ x.T @ rows["load_kw"].to_numpy()
    error_kw = rows["load_kw"].to_numpy() - x @ effects
    influence = pd.DataFrame(x @ inverse[:, :2] * error_kw[:, None]).groupby(week.to_numpy()).sum()
    variance = (influence**2).sum().to_numpy() * len(influence) / (len(influence) - 1)
    margins = norm.ppf((1 + LEVEL) / 2) * np.sqrt(variance)
    return [cell(kw, kw - m, kw + m) for kw, m in zip(effects[:2], margins, strict=True)]


def against_normal(rows: pd.DataFrame, during: pd.Series) -> float:
    normal = np.isclose(rows["price"], NORMAL)
    return float(rows["response_kw"][during].mean() - rows["response_kw"][normal].mean())


def asymmetric_agent(service: BidService) -> None:
    """Agent (11) on the whole year, as in the paper's Table IV."""
    settings = EndToEndSettings(agent="asymmetric", window_days=366, reference_price=NORMAL)
    fit = EndToEndModel(settings, service.config.pool).fit(service.archive.view(PARTS[-1] - DAY))
    print("\nAgent (11) on all of 2013:")
    for fact in fit.describe():
        print(f"  {fact.label}: {fact.text}")


def row(label: str, cells: list[str]) -> None:
    print(f"| {label} | {' | '.join(cells)} |", flush=True)


def model_row(service: BidService, model: str) -> None:
    config, parts = service.config, []
    with Workers(service, config.schedule.fit_time_limit_s) as workers:
        for first, end in pairwise(PARTS):
            known = first - config.delays.load_days * DAY
            parts.append(
                measure(service, workers, model, first, end - DAY, fit_until=known).metered
            )
    rows = pd.concat(parts, ignore_index=True)
    own = [f"{against_normal(rows, each):+.1f}" for each in tariffs(rows["price"]).values()]
    row(f"`{model}`, July to December", own)


def main() -> None:
    print("| Estimate | High tariff | Low tariff |\n|---|--:|--:|")
    row("Regression, all of 2013", regression(date(2013, 1, 1)))
    row("Regression, July to December", regression(PARTS[0]))
    config = load_config(portfolio_file("london"))
    service = BidService(config, read_archive(config))
    for model in BASELINE_MODELS:
        model_row(service, model)
    asymmetric_agent(service)


if __name__ == "__main__":
    main()
