"""What the day-ahead auction bought: the awarded volumes, or else the bid cleared at its prices."""

from dataclasses import dataclass, replace
from datetime import UTC, date, datetime
from pathlib import Path
from typing import Literal
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd

from bidder.config import Portfolio
from bidder.config.market import Market
from bidder.core.arrays import Floats, Json
from bidder.core.atomic_files import INTRADAY, read_manifest
from bidder.core.errors import InputError, NotPublished
from bidder.core.paths import bid_directory
from bidder.data.sources.day_power import day_power_kw, for_day
from bidder.data.sources.readings import Readings
from bidder.data.store import Store
from bidder.market.days import DeliveryDay
from bidder.market.submitted import day_as_written, read_submitted, require_same_market
from bidder.operations.approval import is_rejected
from bidder.operations.awards import IF_RIGHT, mismatch, other_orders, read_order
from bidder.operations.record import folder_of_record, trial_folder

Basis = Literal["awarded", "named_bid", "bid_of_record"]


@dataclass(frozen=True, eq=False)
class Bought:
    power_kw: Floats
    basis: Basis
    origin: str  # in words
    warnings: list[str]
    edited: bool = False
    unconfirmed: bool = False  # awards that there is no order to compare with


class Purchases:
    """One portfolio's purchases. A file of awards is read once, however many days it holds."""

    def __init__(self, config: Portfolio, store: Store) -> None:
        self._config, self._store = config, store
        self._files: dict[str, Readings] = {}

    def on(
        self, day: DeliveryDay, prices: Floats, bid: Path | None, awarded: Path | None
    ) -> Bought:
        """Awarded volumes come before clearing a bid, and an argument before the configuration."""
        if bid and awarded:
            raise InputError("Pass --bid or --awarded, not both.")
        if awarded or (self._config.awards[1].file and not bid):
            return self.checked(self.awarded(day, awarded), day, prices)
        if bid:
            return self.cleared(bid, day, prices, "named_bid")
        folder = folder_of_record(self._store, self._config.name, day.date)
        if not folder.is_dir():
            raise InputError(
                f"There is no bid for {day} in {folder}. Run `bidder run` first, or pass --bid or "
                "--awarded."
            )
        if is_rejected(folder):
            raise InputError(
                f"The bid in {folder} was rejected, so it should have bought nothing. Pass "
                "--awarded, or --bid if it was submitted all the same."
            )
        bought, trial = self.cleared(folder, day, prices), trial_folder(self._store, day.date)
        if trial and trial.is_dir() and trial.resolve() != folder.resolve():
            message = f"Another bid was written to {trial}. Pass --bid if it was submitted."
            bought.warnings.append(message)
        return bought

    def remember(self, day: DeliveryDay, bought: Bought, in_time: bool) -> None:
        """Keep for the books what the desk named. A later trial does not change that."""
        earlier = self._store.get("purchase", str(day))
        if in_time or not (earlier and earlier["in_time"]):
            data: Json = {"basis": bought.basis, "origin": bought.origin, "in_time": in_time}
            data |= {"power_kw": bought.power_kw.tolist(), "timezone": day.timezone}
            self._store.put("purchase", str(day), "", day.date, data)

    def remembered(self, day: DeliveryDay) -> tuple[Bought, bool] | None:
        """What `remember` kept, and whether the desk named it before the intraday gate."""
        data = self._store.get("purchase", str(day))
        if not data or len(data["power_kw"]) != day.n_periods:
            return None
        note = f"What was bought is from {data['origin']}."
        power_kw = np.array(data["power_kw"])
        if data["basis"] == "awarded" and "timezone" not in data:
            # Earlier releases laid awards on the pool's day, which may not be the market's.
            folder = folder_of_record(self._store, self._config.name, day.date)
            starts = day_as_written(folder, day).starts[: day.n_periods]
            power_kw = pd.Series(power_kw, starts).reindex(day.starts).to_numpy()
        bought = Bought(power_kw, data["basis"], data["origin"], [note])
        return bought, data["in_time"]

    def awarded(self, day: DeliveryDay, path: Path | None = None) -> Bought:
        """From `path`, or else from the configured file."""
        config, (key, layout) = self._config, self._config.awards
        source = for_day(layout, day)
        source = layout.model_copy(update={"file": str(path.absolute())}) if path else source
        is_pattern, file = (
            any(sign in source.file for sign in "*?["),
            config.directory / source.file,
        )
        if not (is_pattern or file.exists()):
            raise NotPublished(f"The awarded volumes are not there: {file}.")
        power_kw, notes = day_power_kw(
            source, key, day, config.market, config.directory, self._files
        )
        if (missing := np.isnan(power_kw)).all():
            raise NotPublished(f"{source.file} has no awarded volumes for {day}.")
        if missing.any():
            raise InputError(
                f"{source.file} has no awarded volume for {day}, {day.spans(missing)}. "
                "Write 0 where nothing was bought."
            )
        if (power_kw < 0).any() and not config.market.allow_selling:
            raise InputError(
                f"{source.file} has negative volumes at {day.spans(power_kw < 0)}. "
                "Write what was bought as positive."
            )
        return Bought(power_kw, "awarded", f"the awarded volumes in {source.file}", notes)

    def checked(
        self, awards: Bought, day: DeliveryDay, prices: Floats, *, for_books: bool = False
    ) -> Bought:
        """The awards, unless the day's order cannot have won them, which raises `InputError`.

        The books take the exchange's word, with a warning, unless the file seems to be misread.
        """
        config, store = self._config, self._store
        if "awards" in config.checks.skip:
            return awards
        folder = folder_of_record(store, config.name, day.date)
        if is_rejected(folder):
            return replace(awards, unconfirmed=True)
        own = read_order(folder, day)
        if not (order := own or next(other_orders(config, store, day), None)):
            return replace(awards, unconfirmed=True)
        if (found := mismatch(awards.power_kw / 1000, order, prices, config, store)) is None:
            return awards
        # A trial or a held bid need not be what was submitted.
        is_own = own and folder.is_relative_to(bid_directory(config.name, day.date))
        if not (found.is_misread or is_own):
            return replace(awards, unconfirmed=True)
        message = f"For {day}, {awards.origin} {found.message}"
        if for_books and not found.is_misread:
            return replace(awards, warnings=[*awards.warnings, message])
        raise InputError(f"{message} {IF_RIGHT}")

    def cleared(
        self,
        folder: Path,
        day: DeliveryDay,
        prices: Floats,
        basis: Basis = "bid_of_record",
        *,
        rules_of_then: bool = False,
    ) -> Bought:
        if not folder.is_dir() or (folder / INTRADAY).exists():
            what = "holds a correction" if folder.is_dir() else "is no folder"
            raise InputError(f"--bid: {folder} {what}. Name the one that holds the day's bid.")
        require_same_market(folder, self._config.market)
        bid = read_submitted(folder, day, None if rules_of_then else self._config)
        if (missing := np.isnan(prices)).any():
            raise NotPublished(f"{no_prices(day, missing)}, or pass --awarded.")
        warnings = list(bid.warnings)
        if (
            owner := read_manifest(folder).get("portfolio", self._config.name)
        ) != self._config.name:
            warnings.append(f"The bid in {folder} was made for the portfolio '{owner}'.")
        if withheld := read_manifest(folder).get("withheld"):
            warnings.append(
                f"The exchange's file was withheld, so bids.csv counts as submitted. {withheld}"
            )
        if bid.blocks:
            warnings.append(
                "Which block cleared is inferred from the prices, and the exchange may have "
                "decided otherwise. Give the awarded volumes to be sure."
            )
        origin = (
            f"{' and '.join(bid.names)} in {folder.absolute()}, cleared at the published prices"
        )
        power_kw = 1000 * bid.clear(prices, self._config.market)
        return Bought(power_kw, basis, origin, warnings, bid.edited)


def require_closed_auction(market: Market, day: date) -> None:
    """Raise `NotPublished` before gate closure, when no price or award can be the auction's."""
    if datetime.now(UTC) < (gate := market.gate(day)):
        raise NotPublished(
            f"The day-ahead auction for {day} has not closed, so nothing has been bought yet. Its "
            f"gate closes at {gate.astimezone(ZoneInfo(market.timezone)):%Y-%m-%d %H:%M %Z}. Wait "
            "for the auction's result, and run this again."
        )


def no_prices(day: DeliveryDay, missing: object) -> str:
    return (
        f"sources.price has no day-ahead price for {day}, {day.spans(np.asarray(missing))}. "
        "Wait for the auction's result"
    )
