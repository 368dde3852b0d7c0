"""Check any bid file against its market, also after a person has edited it."""

from contextlib import suppress
from dataclasses import replace
from datetime import date
from pathlib import Path
from typing import Any

from bidder.config import Portfolio
from bidder.config.market import Market
from bidder.core.atomic_files import INTRADAY, MANIFEST, manifest_name, order_manifest
from bidder.core.checksums import sha256
from bidder.core.errors import InputError
from bidder.core.paths import read_at_most
from bidder.market.bid_file import MAX_BYTES, BidContext, BidFile, Unreadable, decode
from bidder.market.bid_table import read_table
from bidder.market.comparison import compare_blocks, compare_curves, on_both_sides
from bidder.market.exchanges import bid_file_names, block_file_names
from bidder.market.exchanges.registry import FORMATS
from bidder.market.price_grid import KIND as GRID
from bidder.market.price_grid import is_grid, read_grid
from bidder.market.price_limits import with_intraday_limits, with_price_limits
from bidder.market.validation import period_name
from bidder.market.zones import plain

SHOWN = 5


def check_file(path: Path, config: Portfolio | None = None) -> BidFile:
    """Read a bid file and note its faults. Raises `InputError` only if it is no bid at all."""
    content = _content(path)
    folder = _run_folder(path)
    manifest, listing = order_manifest(folder), manifest_name(folder)
    context = _context(config, manifest, folder)
    file = _read(path, content, context)
    if config and config.market.unknown_limits and not manifest:  # each day has its own
        context = _context(config, {"day": file.day.date}, folder)
        file = _read(path, content, context)
    if problem := other_market(manifest, file.market):
        file.fault("The market", f"it {problem}")
    own = FORMATS.get(file.market.preset)
    if config and own and file.kind in ("bid table", GRID) and (excess := own.volume_fault(file)):
        file.fault("The volume", f"the order {excess}")
    if warning := off_the_market_day(manifest):
        file.warnings.append(warning)
    if not manifest and (folder / listing).exists():
        file.warnings.append(f"{listing} cannot be read, so it is ignored.")
    checksums, name = manifest.get("sha256"), path.absolute().relative_to(folder).as_posix()
    if isinstance(checksums, dict) and name in checksums:
        if checksums[name] == sha256(content):
            file.notes.append(f"The file matches its checksum in {listing}.")
        else:
            file.warnings.append(f"The file was edited: it differs from {listing}'s checksum.")
        if manifest.get("day") != str(file.day):
            problem = f"the file is for {file.day}, and {listing} for {manifest.get('day')}"
            file.fault("The day", problem)
    elif manifest:
        file.notes.append(f"{listing} has no checksum for a file of this name.")
    for sibling in bid_file_names():
        same_kind = (sibling in block_file_names()) == file.has_blocks
        if same_kind and sibling != path.name and (path.parent / sibling).is_file():
            _against_sibling(file, path.parent / sibling, context)
    if lacking := _lacking_offer(file, path, manifest):
        file.warnings.append(f"The bid also sells, and {lacking} is not beside it.")
    return file


def would_be_rejected(folder: Path, config: Portfolio) -> bool:
    """Whether the exchange's file in a folder is known to break its market's rules."""
    name = config.market.exchange.curve_file
    with suppress(InputError):  # as without the auction file, which says nothing against it
        return bool(name and check_file(folder / name, config).violations)
    return False


def other_market(manifest: dict[str, Any], market: Market) -> str | None:
    """How the order with this manifest was written for other prices than `market` has."""
    if not isinstance(written := manifest.get("market"), dict):
        return None
    for key in ("currency", "area"):
        then, now = written.get(key), getattr(market, key)
        if then and now and plain(str(then)) != plain(now):
            return f"was written for {then}, and market.{key} is now {now}"
    return None


def off_the_market_day(manifest: dict[str, Any]) -> str | None:
    """A warning if an earlier release laid the order on another day than its exchange's."""
    with suppress(KeyError, TypeError, ValueError):
        zone, market = manifest["market"]["timezone"], Market(**manifest["market"])
        if zone != market.timezone:
            return (
                f"This order was made for the day in {zone}, but the exchange's contracts follow "
                f"{market.timezone}. Each volume is bought in the contract of its number, and not "
                "at the time in bids.csv. If the gate is still open, run again."
            )
    return None


def bid_files(path: Path) -> list[Path]:
    """The file itself, or those in a day's folder, the market-neutral ones first."""
    if not path.is_dir():
        return [path]
    if files := [path / name for name in bid_file_names() if (path / name).is_file()]:
        return files
    raise InputError(f"{path} holds no bid file. Name a file, or a day's folder.")


def _lacking_offer(file: BidFile, path: Path, manifest: dict[str, Any]) -> str | None:
    """The name of the offer's file, if it should be beside the bid's and is not."""
    exchange, folder = file.market.exchange, path.parent
    name, listed = exchange.offer_file, manifest.get("sha256")
    if not name or (folder / name).is_file() or not (folder / str(exchange.curve_file)).is_file():
        return None
    sells = not file.side and any(line.volumes_mw.min() < 0 for line in file.curves.values())
    written = isinstance(listed, dict) and name in listed and (folder / MANIFEST).is_file()
    return name if file.market.allow_selling and (sells or written) else None


def _content(path: Path) -> bytes:
    try:
        content = read_at_most(path, MAX_BYTES)
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}.") from None
    if content is None:
        raise InputError(f"{path} is too large to be a bid file.")
    return content


def _read(path: Path, content: bytes, context: BidContext | None) -> BidFile:
    """Read a file in the format that its content shows, so an edited copy may have any name."""
    try:
        text = decode(content)[0].lstrip()
        context = context and replace(context, folder=path.parent)
        fitting = [each for each in FORMATS.values() if text.startswith(each.opens_with)]
        if not fitting:
            return (read_grid if is_grid(content) else read_table)(content, context)
        # Where formats look alike, the market decides.
        own = FORMATS.get(context.market.preset) if context else None
        return max(fitting, key=lambda each: each is own).read(content, context)
    except Unreadable as error:
        raise InputError(f"{path}: {error}") from None


def _run_folder(path: Path) -> Path:
    """The folder of a file's manifest, below which alternatives and held bids lie."""
    folder = path.absolute().parent
    if folder.name == "alternatives":
        return folder.parent
    return folder.parent.parent if folder.parent.name == "held" else folder


def _context(config: Portfolio | None, manifest: dict[str, Any], folder: Path) -> BidContext | None:
    day, listing = None, manifest_name(folder)
    with suppress(ValueError):
        day = date.fromisoformat(str(manifest.get("day")))
    if config:
        name = config.market.portfolio or config.name
        if listing == INTRADAY:
            market = with_intraday_limits(config, day).intraday_market
        else:
            market = with_price_limits(config, day).market
        return BidContext(market, name, config.directory, day=day, origin=f"from {config.path}")
    if not manifest:
        return None
    try:
        keys = manifest["market"]
        market = Market(**keys)
        # An earlier release may have used the pool's day, and its files are read as it wrote them.
        market = market.model_copy(update={"timezone": keys.get("timezone", market.timezone)})
        name = market.portfolio or manifest["portfolio"]
    except (KeyError, TypeError, ValueError):
        raise InputError(f"{folder / listing} names no usable market. Pass --config.") from None
    return BidContext(market, name, day=day, origin=f"from {folder / listing}")


def _against_sibling(file: BidFile, path: Path, context: BidContext | None) -> None:
    try:
        other = _read(path, _content(path), context)
    except InputError as error:
        file.warnings.append(f"A file beside it cannot be compared. {error}")
        return
    if (other.day.date, other.has_blocks) != (file.day.date, file.has_blocks):
        file.warnings.append(f"It differs from {path.name}, a {other.kind} for {other.day}.")
        return
    if file.side * other.side < 0:
        if both := [period_name(file.day, t) for t in on_both_sides(file, other)]:
            file.warnings.append(
                f"With {path.name}, it buys and sells at one price at {_some(both)}."
            )
        return
    if file.has_blocks:
        places = list(compare_blocks(file, other))
    else:
        found = compare_curves(file, other)
        places = [*found.changed, *found.unmatched]
    if places:
        file.warnings.append(f"It differs from {path.name} at {_some(places)}.")
    else:
        verb = "sells" if min(file.side, other.side) < 0 else "buys"
        file.notes.append(f"It {verb} the same as {path.name}.")


def _some(places: list[str]) -> str:
    more = f" and {len(places) - SHOWN} more" if len(places) > SHOWN else ""
    return "; ".join(places[:SHOWN]) + more
