"""Chronos-2 forecasts the load at one or two price paths, and the mixture fills in the rest.

A forecast takes seconds, so the network cannot answer every scenario. It is told what the mixture
expects, now and on the past days, and learns from those days how far to trust it.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np
import pandas as pd

from bidder.config import Portfolio
from bidder.config.models import ChronosSettings
from bidder.config.pool import Pool
from bidder.core.arrays import Floats, Json
from bidder.core.errors import InputError
from bidder.data.history import LOAD, PRICE, TEMPERATURE, History
from bidder.features.lags import MEMORY_DAYS
from bidder.features.predictors import without_wild_values
from bidder.models.base import Fact, Fitted, Model
from bidder.models.chronos import weights
from bidder.models.mixture.fitted import FittedMixture
from bidder.models.mixture.model import MixtureModel
from bidder.models.registry import MODELS

CONTEXT_PERIODS = 2048
CONTEXT_VALUES = 7 * CONTEXT_PERIODS  # of all series together, which bounds a forecast's time
LEAST_CONTEXT_PERIODS = 512
HORIZON_PERIODS = 1024  # the most that the network forecasts in one step
FEW_PATHS = 8
OF_MIXTURE = "mixture_kw", "flexible_kw"
# One path leaves time for a second, shorter forecast, which does not share the mixture's errors.
PLAIN_SHARE, PLAIN_CONTEXT = 0.3, 0.5
CHEAP_AND_DEAR = 0.2, 0.8  # quantiles of each period's prices
BEYOND = 0.5  # how far outside those two the line through them is followed, as a share of their gap


@dataclass(frozen=True, eq=False)
class FittedChronos(Fitted):
    mixture: FittedMixture
    files: weights.NetworkFiles

    def respond(self, day: History, prices: Floats) -> Floats:
        """The mixture's load, plus what the network adds to it at the paths that it forecasts.

        Those are the first of a few paths, or a cheap and a dear one amid many. A path's load
        therefore depends a little on which others are asked about with it.
        """
        is_few = len(prices) <= FEW_PATHS
        cheap, dear = prices[[0, 0]] if is_few else np.quantile(prices, CHEAP_AND_DEAR, axis=0)
        *load_kw, cheap_kw, dear_kw = self.mixture.respond(day, np.vstack([prices, cheap, dear]))
        added_kw = self._forecast_kw(day, cheap, PLAIN_SHARE * is_few) - cheap_kw
        if (differs := dear > cheap).any():
            place = np.where(differs, (prices - cheap) / np.where(differs, dear - cheap, 1), 0.5)
            change_kw = self._forecast_kw(day, dear) - dear_kw - added_kw
            added_kw = added_kw + place.clip(-BEYOND, 1 + BEYOND) * change_kw
        total_kw: Floats = np.array(load_kw) + added_kw
        return total_kw if self.mixture.summary.exports else np.maximum(total_kw, 0)

    def _forecast_kw(self, day: History, prices: Floats, plain_share: float = 0) -> Floats:
        """The network's load at these prices. `plain_share` of it is made without the mixture."""
        frame = day.frame.copy()
        frame.loc[day.day.start :, PRICE] = prices
        covariates = self._covariates(replace(day, frame=frame))
        metered_kw = frame[LOAD].to_numpy()[-len(covariates[PRICE]) :]
        load_kw = self._ask(metered_kw, covariates, 1)
        if plain_share:
            plain = {name: each for name, each in covariates.items() if name not in OF_MIXTURE}
            load_kw += plain_share * (self._ask(metered_kw, plain, PLAIN_CONTEXT) - load_kw)
        return load_kw[-len(prices) :]

    def _ask(self, metered_kw: Floats, covariates: dict[str, Floats], share: float) -> Floats:
        """Forecast all that follows the meter, from this share of the usual context."""
        from bidder.models.chronos.network import forecast  # importing PyTorch takes seconds

        known = np.flatnonzero(np.isfinite(metered_kw))[-1] + 1
        known = max(known, len(metered_kw) - HORIZON_PERIODS)
        affordable = max(CONTEXT_VALUES // (1 + len(covariates)), LEAST_CONTEXT_PERIODS)
        first = max(known - int(share * min(CONTEXT_PERIODS, affordable)), 0)
        covariates = {name: values[first:] for name, values in covariates.items()}
        return forecast(self.files, metered_kw[first:known], covariates)

    def _covariates(self, day: History) -> dict[str, Floats]:
        """What is known of each period, from before the network's context to the day's end."""
        features, *mixture_kw = self.mixture.fitted_values(
            day, CONTEXT_PERIODS // day.day.n_slots + 1
        )
        frame = day.frame.iloc[-len(features.row) :]
        price = frame[PRICE].to_numpy()
        covariates = {
            PRICE: price,
            "price_rank": pd.Series(price).groupby(features.row).rank(pct=True).to_numpy(),
            "day_off": features.off[features.row].astype(float),
            TEMPERATURE: frame[TEMPERATURE].to_numpy(),
            **dict(zip(OF_MIXTURE, mixture_kw, strict=True)),
        }
        covariates |= {
            name: without_wild_values(day, name)[-len(frame) :] for name in day.predictors
        }
        return {name: values for name, values in covariates.items() if np.isfinite(values).any()}

    def describe(self) -> list[Fact]:
        is_pinned = self.files.version == weights.REVISION
        origin = f"{weights.REPOSITORY}, revision" if is_pinned else "Your folder, with checksum"
        return [
            Fact("Weights", f"{origin} {self.files.version[:12]}. They are not trained here"),
            Fact("Load", "Forecast by Chronos-2, from the meter and from what the mixture expects"),
            Fact("Price response", "The mixture's, corrected on a cheap and on a dear day"),
        ]

    def response_by_hour(self) -> list[float] | None:
        return self.mixture.response_by_hour()

    def to_data(self) -> Json:
        return {"mixture": self.mixture.to_data(), "weights": self.files.version}


class ChronosModel(Model[ChronosSettings]):
    is_tuned = True

    def __init__(self, settings: ChronosSettings, pool: Pool, config: Portfolio) -> None:
        super().__init__(settings, pool)
        self._config, self._mixture = config, MixtureModel(config.models.mixture, pool)

    @classmethod
    def of(cls, settings: ChronosSettings, pool: Pool, config: Portfolio) -> Self:
        return cls(settings, pool, config)

    @cached_property
    def _files(self) -> weights.NetworkFiles:
        return weights.find(self._config)

    @property
    def depends_on(self) -> list[object]:
        mixture = MODELS["mixture"].revision, self._mixture.settings.model_dump()
        return [self._files.version, *mixture]

    @property
    def lookback_days(self) -> int:
        context_days = CONTEXT_PERIODS * self._config.market.period_minutes // 1440 + 1
        return max(self._mixture.lookback_days, context_days + MEMORY_DAYS)

    def tune(self, history: History) -> Json:
        return self._mixture.tune(history)

    def fit(self, history: History, tuning: Json | None = None) -> FittedChronos:
        return FittedChronos(self._mixture.fit(history, tuning), self._files)

    def load(self, data: Json) -> FittedChronos:
        if data["weights"] != self._files.version:
            raise InputError("This fit of chronos was made with other weights. Use a newer fit.")
        mixture = self._mixture.load(data["mixture"])
        assert isinstance(mixture, FittedMixture)
        return FittedChronos(mixture, self._files)
