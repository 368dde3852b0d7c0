"""The daily run: when it starts and stops, which bids it holds back, and what it keeps."""

from datetime import time

from pydantic import Field, PositiveFloat

from bidder.config.base import ClockTime, Section


class Schedule(Section):
    start: ClockTime = Field(
        time(5),
        description="When the DAG starts, on the pool's clock on the day before delivery.",
    )
    reserve_minutes: float = Field(
        10, ge=0, description="How many minutes before gate closure all fitting stops."
    )
    fit_time_limit_s: PositiveFloat = Field(
        600, description="The seconds after which one fit or replay job is stopped."
    )


class Guards(Section):
    max_volume_mw: PositiveFloat | None = Field(
        None,
        description="A bid is held if it buys or sells more MW than this in any period, "
        "at any price.",
    )
    max_daily_spend: PositiveFloat | None = Field(
        None,
        description="A bid is held if its purchases cost, or its sales earn, more than this at "
        "the price forecast.",
    )
    max_change: PositiveFloat | None = Field(
        None,
        description="A bid is held if its mean volume differs from the last metered week's mean "
        "load by more than this share. 0.3 is 30%.",
    )


class Retention(Section):
    cache_days: int | None = Field(
        None,
        ge=1,
        le=36500,
        description="How many days after they were computed cached fits, tunings and replays "
        "expire. Those that the nightly run still reads are kept. Without it nothing is deleted.",
    )
