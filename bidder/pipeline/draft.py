"""A bid that is made but not yet written, which can pass between processes as data."""

from dataclasses import asdict, dataclass
from datetime import date
from typing import Self

from bidder.arrays import Json
from bidder.bidding import Offer
from bidder.config.bidding import CurveKind
from bidder.data.checks import Finding
from bidder.desk import Fit


@dataclass(frozen=True)
class Attempt:
    """One rung's bid."""

    rung: str
    fit: Fit
    curve: CurveKind
    offer: Offer
    held_because: str | None = None

    def to_data(self) -> Json:
        fit = {"model": self.fit.model, "day": str(self.fit.day), "data": self.fit.data}
        return vars(self) | {"fit": fit, "offer": self.offer.to_data()}

    @classmethod
    def from_data(cls, data: Json) -> Self:
        fit = Fit(data["fit"]["model"], date.fromisoformat(data["fit"]["day"]), data["fit"]["data"])
        return cls(
            data["rung"], fit, data["curve"], Offer.from_data(data["offer"]), data["held_because"]
        )


@dataclass(frozen=True)
class Draft:
    bid: Attempt | None  # None when the guards held every rung
    held: list[Attempt]
    alternatives: dict[str, Offer]
    findings: list[Finding]
    choice: dict[str, str]  # as in run.json
    inputs: str  # a checksum of the view and configuration that it was made from

    def to_data(self) -> Json:
        return vars(self) | {
            "bid": self.bid.to_data() if self.bid else None,
            "held": [attempt.to_data() for attempt in self.held],
            "alternatives": {name: offer.to_data() for name, offer in self.alternatives.items()},
            "findings": [asdict(finding) for finding in self.findings],
        }

    @classmethod
    def from_data(cls, data: Json) -> Self:
        return cls(
            Attempt.from_data(data["bid"]) if data["bid"] else None,
            [Attempt.from_data(attempt) for attempt in data["held"]],
            {name: Offer.from_data(offer) for name, offer in data["alternatives"].items()},
            [Finding(**finding) for finding in data["findings"]],
            data["choice"],
            data["inputs"],
        )
