"""The identifiers of a Nord Pool order: from a saved auction reply, or else from a pattern."""

import glob
import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import UTC, date, datetime, timedelta
from pathlib import Path
from typing import Annotated

from pydantic import AfterValidator, BaseModel, ConfigDict, Field, ValidationError
from pydantic.alias_generators import to_camel

from bidder.config.base import near_miss
from bidder.config.exchanges import REGIONS
from bidder.config.market import LIMIT_KEYS, Market
from bidder.core.errors import InputError
from bidder.market.bid import NOISE_MW
from bidder.market.bid_file import BidContext, BidFile
from bidder.market.days import DeliveryDay
from bidder.market.validation import period_name

# The suffix of a contract id. That of half hours is a guess. If it is wrong, the order names no
# contract at all, where a borrowed suffix would buy the volumes in other periods.
RESOLUTIONS = {15: "QH", 30: "HH", 60: "H"}
# The default of release 0.1.0, whose run.json files hold it.
UNSUFFIXED = "{product}-{day:%Y%m%d}-{number:02d}"
_CANCELLED = ("cancelled", "canceled", "3")  # 3 is its number in Nord Pool's starter kit
_READ_ONLY = ("read", "readonly", "none")

Moment = Annotated[datetime, AfterValidator(lambda t: t if t.tzinfo else t.replace(tzinfo=UTC))]


@dataclass(frozen=True)
class Auction:
    id: str
    portfolio: str
    contract_ids: tuple[str, ...]  # one for each period
    origin: str  # in words
    warnings: tuple[str, ...] = ()
    # The portfolio's limits on a curve, both positive. Nord Pool rejects an order beyond them.
    max_bought_mw: float | None = None
    max_sold_mw: float | None = None

    def beyond_limits(self, volumes_mw: Sequence[float]) -> str | None:
        """How a curve with these volumes breaks the portfolio's limits, if it does."""
        for verb, peak_mw, limit_mw in (
            ("buys", max(volumes_mw), self.max_bought_mw),
            ("sells", -min(volumes_mw), self.max_sold_mw),
        ):
            if limit_mw is not None and peak_mw > limit_mw + NOISE_MW:
                return (
                    f"{verb} up to {peak_mw:g} MW, and the auction file limits the portfolio's "
                    f"curves to {limit_mw:g} MW"
                )
        return None


class _Record(BaseModel):
    """Part of the reply to GET /auctions/{auctionId}. Fields that we don't use are ignored."""

    model_config = ConfigDict(alias_generator=to_camel)


class _Contract(_Record):
    id: str = Field(min_length=1)
    delivery_start: Moment
    delivery_end: Moment


class _AreaContracts(_Record):
    area_code: str
    contracts: list[_Contract]


class _Currency(_Record):
    currency_code: str
    min_price: float
    max_price: float


class _Area(_Record):
    code: str
    curve_min_volume_limit: float | None = None
    curve_max_volume_limit: float | None = None
    auction_trading_resolution: int | None = None  # in seconds


class _Portfolio(_Record):
    name: str
    currency: str | None = None
    permission: str | int | None = None
    areas: list[_Area] | None = None


class _Reply(_Record):
    id: str = Field(min_length=1)
    state: str | int | None = None
    contracts: list[_AreaContracts]
    currencies: list[_Currency] | None = None
    portfolios: list[_Portfolio] | None = None


def find_auction(day: DeliveryDay, context: BidContext) -> Auction:
    """The ids to write, and the portfolio's volume limits if a saved reply has them."""
    market, portfolio = context.market, context.portfolio or ""
    if market.auction_file is None:
        return spellings(day, market, portfolio)[0]
    path = Path(context.config_dir or "", market.auction_file.format(day=day.date))
    reply = _read(path, day.date, market)
    # A closed auction is no error, since files are also checked and cleared after the gate.
    if _word(reply.state) in _CANCELLED:
        raise InputError(
            f"{market.key('auction_file')}: in {path} the auction {reply.id} is cancelled. "
            f"Save the reply for the auction that delivers on {day} in its place."
        )
    contract_ids = _match(reply, path, day, market)
    _check_prices(reply, path, market)
    origin = f"Auction and contract ids are from {path.name}."
    area = _portfolio_area(reply, path, market, portfolio)
    limits = (area.curve_max_volume_limit, area.curve_min_volume_limit) if area else (None, None)
    bought_mw, sold_mw = (None if limit is None else abs(limit) for limit in limits)
    return Auction(reply.id, portfolio, contract_ids, origin, (), bought_mw, sold_mw)


def saved_price_limits(market: Market, folder: Path, day: date | None) -> dict[str, float]:
    """The currency's limits in the day's saved reply, or else in the one that was saved last.

    Another day's limits serve backtests and bids.csv. The exchange's file needs the day's own.
    """
    if not market.auction_file:
        return {}
    for path in _saved_replies(market.auction_file, folder, day):
        with suppress(InputError):
            for currency in _read(path, day, market).currencies or ():
                if currency.currency_code == market.currency:
                    return currency.model_dump(include=set(LIMIT_KEYS))
    return {}


def _saved_replies(name: str, folder: Path, day: date | None) -> Iterator[Path]:
    """The day's own reply, and then all of them, newest first. Only that lists the folder."""
    if day:
        yield folder / name.format(day=day)
    pattern = "*".join(map(glob.escape, re.split(r"\{day[^}]*\}", name)))
    paths = [folder / each for each in glob.glob(pattern, root_dir=folder)]  # noqa: PTH207
    yield from sorted(
        filter(Path.is_file, paths), key=lambda p: (p.stat().st_mtime, p), reverse=True
    )


def spellings(day: DeliveryDay, market: Market, portfolio: str) -> list[Auction]:
    """The ids that an order may have without an auction file. The first are those to write."""

    def spelt(product: str, pattern: str) -> Auction:
        numbers = range(1, day.n_periods + 1)
        ids = tuple(pattern.format(product=product, day=day.date, number=n) for n in numbers)
        origin = (
            f"Contract ids such as {ids[0]} follow a pattern that is unverified. "
            f"Set {market.key('auction_file')} to take them from Nord Pool's own auction reply."
        )
        return Auction(f"{product}-{day.date - timedelta(days=1):%Y%m%d}", portfolio, ids, origin)

    code, region = RESOLUTIONS[day.period_minutes], REGIONS.get(market.area or "")
    # A user's own product or pattern keeps the other key's first default, and so its ids.
    # Unsuffixed hours never default to the quarter hours' product, where they could be read as
    # the day's first quarter hours.
    own = spelt(market.product or f"{region}_{code}_DA_1", market.contract_pattern or UNSUFFIXED)
    if market.product or market.contract_pattern not in (None, UNSUFFIXED):
        return [own]
    usual = spelt(f"{region}_QH_DA_1", f"{UNSUFFIXED}_{code}")
    warning = (
        f"Contract ids such as {own.contract_ids[0]} have no suffix for their resolution, and "
        f"Nord Pool probably rejects them. The default is now {usual.contract_ids[0]}. "
        f"Set {market.key('auction_file')} to take the real ones."
    )
    own = replace(own, warnings=(warning,))
    return [own, usual] if market.contract_pattern else [usual, own]


def _word(value: str | int | None) -> str:
    """An enumeration's value, whatever its case and separators."""
    return "" if value is None else re.sub(r"[\W_]", "", str(value)).lower()


def _read(path: Path, day: date | None, market: Market) -> _Reply:
    advice = f"Save the reply to GET /auctions/{{auctionId}} for delivery on {day} there."
    try:
        return _Reply.model_validate_json(path.read_text(encoding="utf-8-sig"))
    except OSError as error:
        problem = f"cannot be read ({error.strerror})"
    except UnicodeDecodeError:
        problem = "is not UTF-8 text"
    except ValidationError as error:
        first = error.errors()[0]
        place = ".".join(map(str, first["loc"])) or "the file"
        problem = f"is not an auction reply ({place}: {first['msg']})"
    raise InputError(f"{market.key('auction_file')}: {path} {problem}. {advice}")


def _match(reply: _Reply, path: Path, day: DeliveryDay, market: Market) -> tuple[str, ...]:
    contracts = [c for a in reply.contracts if a.area_code == market.area for c in a.contracts]
    if not contracts:
        listed = ", ".join(sorted({a.area_code for a in reply.contracts if a.contracts})) or "none"
        raise InputError(f"market.area is {market.area}, and {path} has contracts for: {listed}.")
    # A day on another clock overlaps its neighbour, so the middle of the delivery decides.
    first = min(contract.delivery_start for contract in contracts)
    middle = first + (max(contract.delivery_end for contract in contracts) - first) / 2
    if not day.start <= middle < day.end:
        raise InputError(
            f"{market.key('auction_file')}: {path} is for delivery on "
            f"{middle.astimezone(UTC).date()}, not {day}. Save that day's reply. "
            f"A name such as auction-{{day}}.json keeps days apart."
        )
    ids: dict[tuple[float, float], set[str]] = {}
    for contract in contracts:
        interval = contract.delivery_start.timestamp(), contract.delivery_end.timestamp()
        ids.setdefault(interval, set()).add(contract.id)
    matched = []
    for period, start in enumerate(day.starts):
        found = ids.get((start.timestamp(), (start + day.period).timestamp()), set())
        if len(found) != 1:
            raise InputError(
                f"{path} has {len(found)} contracts of {day.period_minutes} minutes in "
                f"{market.area} for {period_name(day, period)}, and one is needed. "
                "Check market.period_minutes, or save the reply again."
            )
        matched.append(found.pop())
    if len(set(matched)) < len(matched):
        raise InputError(f"{path} gives two periods the same contract id. Save the reply again.")
    return tuple(matched)


def _check_prices(reply: _Reply, path: Path, market: Market) -> None:
    if not reply.currencies:
        return
    limits = {currency.currency_code: currency for currency in reply.currencies}
    if market.currency not in limits:
        raise InputError(
            f"market.currency is {market.currency}, and {path} allows: {', '.join(limits)}."
        )
    for key in LIMIT_KEYS:
        ours, theirs = getattr(market, key), getattr(limits[market.currency], key)
        if ours != theirs:
            raise InputError(
                f"{market.key(key)} is {ours:g}, and the auction in {path} has {theirs:g}. "
                f"Set {market.key(key)} to {theirs:g}: a curve must reach both limits."
            )


def _portfolio_area(reply: _Reply, path: Path, market: Market, name: str) -> _Area | None:
    """The portfolio's limits, once the reply shows that it may place this order."""
    if not reply.portfolios:
        return None
    portfolio = next((p for p in reply.portfolios if p.name == name), None)
    if portfolio is None:
        hint = near_miss(name, [p.name for p in reply.portfolios])
        raise InputError(f"{path} has no portfolio '{name}'. Set market.portfolio. {hint}")
    if _word(portfolio.permission) in _READ_ONLY:
        raise InputError(
            f"In {path} the portfolio '{name}' is read-only (permission: {portfolio.permission}). "
            "Save the reply as a user who may trade for it, or set market.portfolio."
        )
    if portfolio.currency not in (None, market.currency):
        raise InputError(
            f"market.currency is {market.currency}, and in {path} the portfolio '{name}' trades "
            f"in {portfolio.currency}. Nord Pool would read the prices as {portfolio.currency}."
        )
    if not portfolio.areas:
        return None
    areas = {area.code: area for area in portfolio.areas}
    if (area := areas.get(market.area or "")) is None:
        raise InputError(
            f"market.area is {market.area}, and in {path} the portfolio '{name}' trades in: "
            f"{', '.join(areas)}."
        )
    if (seconds := area.auction_trading_resolution) and seconds != market.period_minutes * 60:
        raise InputError(
            f"market.period_minutes is {market.period_minutes}, and in {path} the portfolio "
            f"'{name}' has a trading resolution of {seconds / 60:g} minutes in {area.code}. "
            "Change market.period_minutes, or have Nord Pool change the portfolio."
        )
    return area


def volume_fault(file: BidFile) -> str | None:
    """How a file's curves break the portfolio's volume limits in the day's auction file."""
    volumes_mw = [mw for curve in file.curves.values() for mw in curve.volumes_mw]
    with suppress(InputError):  # without the day's reply, the limits are unknown
        return find_auction(file.day, file.context).beyond_limits([0.0, *volumes_mw])
    return None
