"""How long results that can be computed again stay in the store."""

from pydantic import Field

from bidder.config.base import Section


class Retention(Section):
    cache_days: int | None = Field(
        None,
        ge=1,
        le=36500,
        description="How many days after they were computed cached fits, tunings and replays "
        "expire. Those that the nightly run still reads are kept. Without it nothing is deleted.",
    )
