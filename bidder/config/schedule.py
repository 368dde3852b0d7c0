"""How the nightly job keeps time, and which bids it holds back."""

from datetime import time

from pydantic import Field, PositiveFloat

from bidder.config.base import ClockTime, Section


class Schedule(Section):
    start: ClockTime = time(5)  # on the market's clock, on the day before delivery
    reserve_minutes: float = Field(10, ge=0)  # before the gate, when all fitting stops
    fit_time_limit_s: PositiveFloat = 600


class Guards(Section):
    max_volume_mw: PositiveFloat | None = None  # in any period, at any price
    max_daily_spend: PositiveFloat | None = None  # at the price forecast
    max_change: PositiveFloat | None = None  # in energy, as a share of the last metered week's
