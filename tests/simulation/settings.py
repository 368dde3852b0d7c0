"""The simulated portfolio's file, and the settings in it that the desk changes."""

import json
from dataclasses import dataclass
from datetime import date

from tests.simulation.sabotage import FIT_TIME_LIMIT_S

NAME, MODEL = "pool", "arx"
HOMES, PLANT = "homes", "plant"  # the pools, if the portfolio has any


@dataclass(frozen=True)
class Settings:
    has_exchange: bool = True  # Nord Pool, or else the generic market
    is_hedged: bool = False
    has_pools: bool = False
    plant_file: str = "plant.csv"
    hedge_file: str = "hedges.csv"
    has_intraday_ids: bool = True
    has_intraday_prices: bool = True
    reads_awards: bool = False
    reads_trades: bool = False
    model: str = MODEL
    short_cost: float = 1
    premium: float = 20
    max_volume_mw: float | None = None
    accept_jumps: tuple[date, ...] = ()

    def write(self, path, sources):
        """Write the portfolio file and any pools'. `sources` are those that no setting changes."""
        own, files = self._one_pool(sources), {}
        if self.has_pools:
            of_a_pool = {key: own.pop(key) for key in ("pool", "model", "models", "auto")}
            both = {key: own[key] for key in ("market", "checks")}
            load = {"file": self.plant_file, "column": "mw", "unit": "MW"}
            plant = {"sources": {"load": load, "price": sources["price"]}, "model": "naive"}
            plant |= {"adjustments": "adjustments.csv", "auto": {"candidates": ["naive"]}}
            pools = {HOMES: of_a_pool | {"sources": own.pop("sources")}, PLANT: plant}
            files = {f"{path.stem}-{n}.yaml": {"name": n} | both | pools[n] for n in pools}
            own |= {"pools": list(files), "sources": {}}
        if self.is_hedged:
            hedge = {"file": self.hedge_file, "column": "mw", "unit": "MW", "hold": True}
            own["sources"] = own["sources"] | {"contracted": hedge}
        for name, keys in (files | {path.name: own}).items():
            path.with_name(name).write_text(json.dumps(keys, indent=2))

    def _one_pool(self, sources):
        market = {"preset": "generic", "timezone": "Europe/Copenhagen", "lot_mw": 0.1}
        intraday = {"premium": self.premium}
        if self.has_exchange:
            market = {"preset": "nordpool", "area": "DK1", "auction_file": "auctions/{day}.json"}
        if self.has_exchange and self.has_intraday_ids:
            intraday |= {"product": "IDA1", "contract_pattern": "{product}-{day}-{number}"}
        if self.has_intraday_prices:
            source = {"file": "intraday.csv", "column": "value", "unit": "EUR/MWh"}
            sources = sources | {"intraday_price": source}
        return {
            "name": NAME,
            "market": market | {"period_minutes": 60},
            "sources": sources,
            "checks": {
                # These cost a fifth of a run, and would blur what counts as enough meter data.
                "skip": ["spike", "flat_line", "level_jump"],
                "accept_jumps": list(map(str, self.accept_jumps)),
            },
            "pool": {"mode": "heating"},
            "model": self.model,
            "models": {MODEL: {"window_days": 14}},
            "auto": {"candidates": [MODEL, "naive"], "window_days": 7},
            "backtest": {"refit_days": 28},
            "bidding": {
                "scenarios": {"count": 10, "file": "vendor/{day}.csv", "unit": "EUR/MWh"},
                "short_cost": self.short_cost,
                "long_cost": 1,
            },
            "guards": {"max_volume_mw": self.max_volume_mw},
            "awarded": {"file": "awards.csv"} if self.reads_awards else {},
            "intraday": intraday | {"awarded": {"file": "trades.csv"} if self.reads_trades else {}},
            "schedule": {"reserve_minutes": 30, "fit_time_limit_s": FIT_TIME_LIMIT_S},
        }
