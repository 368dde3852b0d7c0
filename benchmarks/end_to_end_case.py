"""Pools for Shi and Xu's synthetic studies: a real baseline, real prices and a known agent."""

from dataclasses import dataclass
from datetime import date, timedelta
from functools import cache

import numpy as np
import pandas as pd

from benchmarks.common import SHARED
from bidder.config.market import Market
from bidder.config.models import AgentKind, EndToEndSettings
from bidder.config.pool import Pool
from bidder.data import history as columns
from bidder.data.as_of import AsOf
from bidder.data.history import LOAD, PRICE, TEMPERATURE, History
from bidder.market.days import DeliveryDay
from bidder.models.end_to_end.model import EndToEndModel, FittedEndToEnd
from bidder.models.end_to_end.programme import AgentProgramme, solve

TRAIN_DAYS, TEST_DAYS, MEAN_KW = 200, 60, 11.332
# A pool's time zone, and the days between which a run lies. DK1's crisis prices come after them.
BASELINES = {
    "dk1_homes": ("Europe/Copenhagen", date(2020, 2, 15), date(2021, 12, 15)),
    "london": ("Europe/London", date(2013, 1, 2), date(2013, 12, 30)),
}


@cache
def hourly(name: str) -> pd.DataFrame:
    table = pd.read_csv(SHARED / "data" / name, index_col="time", parse_dates=True)
    return table.resample("h").mean().interpolate()


@dataclass(frozen=True)
class SetUp:
    baseline: str
    prices: str  # "pjm", from 2013 to 2018; "shuffled", DK1's days of 2020; or the pool's "own"
    noise_kw: float = 0.0  # added to the baseline, as a few homes have more than thousands


class Run:
    """One seeded draw of the days, the prices and the agent's parameters."""

    def __init__(self, set_up: SetUp, seed: int) -> None:
        self.random = random = np.random.default_rng(seed)
        timezone, earliest, latest = BASELINES[set_up.baseline]
        count = TRAIN_DAYS + TEST_DAYS
        first = earliest + timedelta(int(random.integers((latest - earliest).days - count)))
        self.days = days = [DeliveryDay(first + timedelta(n), timezone, 60) for n in range(count)]
        self.row = np.repeat(np.arange(count), [day.n_periods for day in days])
        index = pd.date_range(days[0].start, days[-1].end, freq="h", inclusive="left", unit="s")
        own = hourly(f"{set_up.baseline}/history.csv").reindex(index)
        self.frame = own[[TEMPERATURE]].assign(
            **dict.fromkeys([columns.IMBALANCE_PRICE, columns.INDOOR_TEMPERATURE], np.nan),
            **{columns.TEMPERATURE_FILL: 0.0},
        )
        self.baseline_kw = (own[LOAD] * MEAN_KW / own[LOAD].mean()).to_numpy()
        if set_up.noise_kw:  # a gamma factor keeps the load positive
            shape = (self.baseline_kw**2).mean() / set_up.noise_kw**2
            self.baseline_kw = self.baseline_kw * random.gamma(shape, 1 / shape, len(index))
        self.price = self._prices(set_up.prices, own)

    def _prices(self, source: str, own: pd.DataFrame) -> np.ndarray:
        if source == "own":
            return own["price_eur_mwh"].to_numpy()
        if source == "shuffled":
            days = hourly("dk1_homes/history.csv")["price_eur_mwh"].to_numpy()[: 365 * 24]
            return self.random.permutation(days.reshape(-1, 24)).ravel()[: len(own)]
        # The same clock time, weekday and season, in another country and year.
        first = self.days[0].date
        weeks = 52 * (int(self.random.integers(2014, 2018)) - first.year)
        start = pd.Timestamp(first + timedelta(weeks=weeks), tz="America/New_York")
        return hourly("price_benchmark/pjm.csv")["price_usd_mwh"][start:].to_numpy()[: len(own)]

    def reference_price(self, agent: AgentKind) -> float:
        return 0.0 if agent == "total" else float(np.median(self.price))

    def total_kw(self, alpha: float, limit: float) -> np.ndarray:
        """(10) in closed form, apart from the solver under test."""
        free = -self.price / alpha
        total = np.bincount(self.row, free)
        return free + ((total.clip(-limit, limit) - total) / np.bincount(self.row))[self.row]

    def draw(self, agent: AgentKind) -> tuple[dict[str, float], np.ndarray]:
        """An agent's parameters and its response in kW. α and M have the paper's ranges."""
        alpha, limit = self.random.uniform([10, 1], [50, 10])
        saving = self.reference_price(agent) - self.price
        if agent == "total":
            return {"alpha": alpha, "total": limit}, self.total_kw(alpha, limit)
        if agent == "general":
            down, up, later, early = self.random.uniform([0.3, 0.3, 1, 1], [2, 2, 10, 10])
            terms = 1 / alpha, 1 / alpha, -down, up, -later, early
            days = (-saving[None, self.row == n] for n in range(len(self.days)))
            response_kw = np.hstack([solve(AgentProgramme(x, *terms)).response[0] for x in days])
            powers = {"alpha": alpha, "power_down": down, "power_up": up}
            return powers | {"energy_down": later, "energy_up": early}, response_kw
        # A price that is one standard deviation off moves 2% to 10% of the responsive load.
        up, down = self.random.uniform(10, 50, 2) * self.price.std()
        share, response_kw = saving / np.where(saving > 0, up, down), 0 * saving
        for _ in range(5):  # D_min in (11) is the least metered load, which holds the response
            least_kw = (self.baseline_kw + response_kw)[self.row < TRAIN_DAYS].min()
            response_kw = share * (self.baseline_kw - least_kw).clip(min=0)
        return {"alpha_up": up, "alpha_down": down}, response_kw

    def view(self, response_kw: np.ndarray) -> History:
        frame = self.frame.assign(**{LOAD: self.baseline_kw + response_kw, PRICE: self.price})
        market = Market(preset="generic", timezone=self.days[0].timezone)
        return History(self.days[-1], frame, AsOf(market))

    def fit(self, agent: AgentKind, response_kw: np.ndarray) -> FittedEndToEnd:
        """The product's fit on the training days."""
        settings = EndToEndSettings(
            agent=agent, window_days=TRAIN_DAYS, reference_price=self.reference_price(agent)
        )
        known = self.view(response_kw).rewind(self.days[TRAIN_DAYS + 1])
        return EndToEndModel(settings, Pool()).fit(known)
