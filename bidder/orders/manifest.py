"""The keys that the manifests of all orders share: run.json, intraday.json and flexibility.json."""

import getpass
import json
import os
from datetime import date, datetime
from pathlib import Path
from typing import Annotated, Any, ClassVar, Literal, Self

from pydantic import BaseModel, Field, PlainSerializer, ValidationError

from bidder.config.base import is_unset
from bidder.core.atomic_files import read_manifest
from bidder.core.checksums import digest
from bidder.market.exchanges import bid_file_names
from bidder.orders.kinds import OrderKind

Moment = Annotated[datetime, PlainSerializer(lambda at: at.isoformat(timespec="seconds"))]


class HeldBid(BaseModel):
    folder: str
    reason: str


class OrderManifest(BaseModel):
    """The defaults also serve files that earlier releases wrote without those keys."""

    kind: ClassVar[OrderKind]
    # The keys that may differ between two runs which make the same order.
    incidental: ClassVar[dict[str, Any]] = dict.fromkeys(
        ["run_id", "version", "author", "created_at", "late", "replay"], True
    )

    format: Literal[1] = 1
    portfolio: str
    day: date
    run_id: str = ""
    version: int = 0
    author: str | None = None  # None: a release without the record wrote it
    created_at: Moment
    gate_closure: Moment
    late: bool  # it was written after gate closure
    replay: bool  # it was written after delivery had begun
    fallback: str | None = None
    withheld: str | None = None  # why the exchange's file is not there
    unusual_size: str | None = None
    clash: str | None = Field(None, exclude_if=is_unset)  # another portfolio writes this order too
    replaces_approved: int | None = None  # the version that had been approved
    failed_sources: list[str] = []  # the warnings that say why
    warnings: list[str]
    notes: list[str] = []
    market: dict[str, Any]  # the auction's rules
    # The least and the most that it buys in each period, which an edit is compared with.
    volume_range_mw: list[list[float]] | None = None
    sha256: dict[str, str]

    @classmethod
    def load(cls, directory: Path) -> Self | None:
        """The folder's manifest, or None if it has none that can be read."""
        try:
            return cls.model_validate(read_manifest(directory, cls.kind.manifest))
        except ValidationError:
            return None

    @property
    def order_sha256(self) -> dict[str, str]:
        """The checksums of the order's own files, without those that explain or compare it."""
        return {name: self.sha256[name] for name in bid_file_names() if name in self.sha256}

    @property
    def key(self) -> str:
        """Identifies this version in the record, even if its folder is deleted and made again."""
        return f"{self.version} {self.run_id} {int(self.created_at.timestamp())}"

    def signed(self) -> Self:
        """A copy with its author, and with a `run_id` that a rerun of the same order repeats."""
        run_id = digest(self.model_dump(mode="json", exclude=self.incidental))[:16]
        return self.model_copy(update={"run_id": run_id, "author": login_name()})

    def to_bytes(self) -> bytes:
        data = self.model_dump(mode="json")
        return (json.dumps(data, indent=2, ensure_ascii=False, allow_nan=False) + "\n").encode()


def login_name() -> str:
    """The name of the user who runs this process."""
    try:
        return getpass.getuser()
    except (KeyError, OSError):  # a container may run under an id that has no name
        return f"user {os.getuid()}"
