"""The base class of the blocks under `sources`, which gives each its stored identity."""

from typing import Any, ClassVar

from bidder.config.base import Section


class Source(Section):
    # Keys that say how to reach the data, not which data it is or how to read it.
    OPERATIONAL: ClassVar[frozenset[str]] = frozenset()
    GIVES: ClassVar[tuple[str, ...]] = ()  # the series that it can give, if not all

    @classmethod
    def check_series(cls, keys: dict[str, Any], series: str) -> None:
        """Refuse keys that ask for another series. Every predictor's `series` is "predictors"."""

    def identity(self) -> dict[str, Any]:
        """What makes readings one feed. Stored feeds are found by it, so it must never drift."""
        return self.model_dump(mode="json", exclude_defaults=True, exclude=set(self.OPERATIONAL))

    @property
    def kind(self) -> str:
        """ "file", "sql" or the provider's name."""
        raise NotImplementedError

    @property
    def label(self) -> str:
        """A short name for messages. Never a secret."""
        return self.kind
