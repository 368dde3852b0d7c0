"""Fit the baseline and the agent, and keep the agent only if the data show a response."""

import numpy as np

from bidder.config.end_to_end import EndToEndSettings
from bidder.core.arrays import Json
from bidder.core.errors import SolverError
from bidder.core.serialise import from_data
from bidder.data.history import History
from bidder.features.lags import MEMORY_DAYS
from bidder.models.base import Model
from bidder.models.end_to_end import agents, network
from bidder.models.end_to_end.fitted import FittedEndToEnd
from bidder.models.end_to_end.sample import lay_out, make_sample
from bidder.models.end_to_end.uncertainty import prices_vary, shows_response, standard_errors
from bidder.models.training import training_window


class EndToEndModel(Model[EndToEndSettings]):
    @property
    def lookback_days(self) -> int:
        return self.settings.window_days + MEMORY_DAYS

    def load(self, data: Json) -> FittedEndToEnd:
        return from_data(FittedEndToEnd, data)

    def fit(self, history: History, tuning: Json | None = None) -> FittedEndToEnd:
        from bidder.models.end_to_end.training import train  # JAX is slow to import

        days, summary, features = training_window(history, self.settings.window_days)
        periods = features.trainable(days, features.usual(features.load_kw, 0)[:, None])
        reference_price = self.settings.reference_price
        if reference_price is None:
            reference_price = float(np.median(features.prices(summary.mean_price)[periods]))
        least_kw = float(features.load_kw[periods].min())
        sample = make_sample(features, summary, reference_price, least_kw)
        weight = lay_out(features, periods.astype(float))

        def learn(start: agents.Agent) -> tuple[network.Network, agents.Agent]:
            weights, agent = train(network.start(sample), start, sample, weight)
            assert weights is not None
            if not all(np.isfinite(x).all() for x in (*weights.values(), *agent.values())):
                raise SolverError("Training the end_to_end model diverged. Choose another model.")
            return weights, agent

        start = agents.start(self.settings.agent) if prices_vary(sample, weight) else {}
        weights, agent = learn(start)
        if agent and not shows_response(weights, agent, sample, weight):
            weights, agent = learn({})
        errors = standard_errors(weights, agent, sample, weight) if agent else {}
        lists = {name: values.tolist() for name, values in sorted(weights.items())}
        return FittedEndToEnd(summary, reference_price, least_kw, lists, agent, errors)
