"""The steps of a delivery day, from its bid to its settlement, as every page shows them."""

from dataclasses import dataclass, field, replace
from datetime import datetime
from pathlib import Path

from bidder.bidding.weights import BLEND, bid_name
from bidder.core.arrays import Json
from bidder.core.atomic_files import REPORT
from bidder.core.paths import home
from bidder.market.exchanges import SCHEDULE_CSV
from bidder.orders.awards import awarded_mwh
from bidder.orders.kinds import APPROVAL, BID, CORRECTION, HOMES, OrderKind
from bidder.orders.record import Version
from bidder.reports.folders import DayResults, OrderFiles
from bidder.reports.instructions import is_outdated, warnings_of
from bidder.settlement.books import STATES

ORDER_STEPS = {BID: "Bid", HOMES: "Homes' bid", CORRECTION: "Correction"}
FLAG_LEVELS = {"replay": "info", "edited": "info", "held": "bad", "withheld": "bad", "late": "bad"}


@dataclass(frozen=True)
class DayStep:
    """One step's state. Its `text` follows the figure, if it has one."""

    name: str
    text: str
    is_done: bool = False
    energy_mwh: float | None = None
    trade_mwh: tuple[float, float] | None = None  # what is bought, and what is sold
    money: tuple[float, str] | None = None  # with its currency
    flags: list[tuple[str, str]] = field(default_factory=list)  # each a level and a word
    note: str = ""
    report: Path | None = None
    anchor: str = ""  # in that report
    files: list[Path] = field(default_factory=list)
    due: datetime | None = None


def has_results(results: DayResults) -> bool:
    """Whether the day has anything of its own, which a trial is not."""
    has_order = any(
        each.record.of("written", "held", "awarded") for each in results.orders.values()
    )
    return bool(has_order or results.dispatch.report or has_bid(results))


def has_bid(results: DayResults) -> bool:
    return bool((bid := results.orders[BID]).record.of("written", "held") or _released(bid))


def _released(order: OrderFiles) -> Json:
    """What an earlier release's index knew of a bid, before its folder is read or if it is gone."""
    old: Json = next((each.data.get("index", {}) for each in order.record.of("migrated")), {})
    return old if old and home() / old["report"] == order.record.directory / REPORT else {}


def day_steps(results: DayResults, intraday_gate: datetime | None) -> dict[str, DayStep]:
    """A day's steps by name. `intraday_gate` is None where no intraday auction is known."""
    bid = results.orders[BID]
    steps = [_bid(results), _approval(bid), _awards(results)]
    if results.orders[HOMES].record.of("written", "held"):
        steps.append(_decided(_order(results, HOMES), results.orders[HOMES]))
    if plan := results.dispatch.report:
        files = results.dispatch.files(*(n for n in results.dispatch.names if n.endswith(".csv")))
        steps.append(DayStep("Dispatch", "Planned", True, report=plan, files=files))
    steps += [_correction(results, intraday_gate), _settlement(results)]
    return {each.name: each for each in steps}


def _order(results: DayResults, kind: OrderKind) -> DayStep:
    """What the steps of all kinds of order share."""
    order = results.orders[kind]
    status, version = order.status, order.status.version
    folder, words = order.folder_of(version), ["held"] * (status.state == "held")
    files = folder.to_submit(version) if version else folder.held_files
    if version:
        manifest = version.manifest
        applies = {
            "fallback": manifest.fallback,
            "withheld": manifest.withheld,
            "replay": manifest.replay,
            "late": manifest.late and not manifest.replay,
            "warnings": warnings_of(version) or manifest.unusual_size or manifest.clash,
            "edited": version.content.event == "edited",
        }
        words = [word for word in applies if applies[word]]
    return DayStep(
        ORDER_STEPS[kind],
        "Written" if version else "Nothing to submit" if words else "None",
        bool(version),
        flags=[(FLAG_LEVELS.get(word, "warn"), word) for word in words],
        note=str(status.reason) if status.state in ("held", "unreadable") else "",
        report=folder.report if version or words else None,
        files=files,
    )


def _bid(results: DayResults) -> DayStep:
    step, order = _order(results, BID), results.orders[BID]
    old = _released(order)
    if version := order.status.version:
        about = version.data
        model = bid_name(about.get("model", ""), about.get("weights", {}))
        step = replace(step, note=step.note or f"{model}, version {version.number}")
        if steps := about.get("breakdown"):
            when = "at the forecast" if about["prices"]["scenarios"] else "without prices"
            text = "bought " * (order.status.state == "in_time")
            text += "net, " * bool(about["market"].get("allow_selling"))
            text += when + ", before the edit" * (version.content.event == "edited")
            return replace(step, text=text, energy_mwh=sum(each["mwh"] for each in steps))
        expected_mwh = about.get("expected_mwh", old.get("energy_mwh"))
    elif old and not step.flags:
        flags = [(FLAG_LEVELS.get(word, "warn"), word) for word in old["flags"]]
        model, expected_mwh = BLEND if old.get("is_blend") else old["model"], old.get("energy_mwh")
        step = replace(step, is_done=True, flags=flags, note=model, report=order.folders[0].report)
    else:
        return step
    text = "Written" if expected_mwh is None else "of expected load"
    return replace(step, text=text, energy_mwh=expected_mwh)


def _decision(version: Version | None) -> tuple[str, list[tuple[str, str]]]:
    """A decision in words, and a flag if it rules the version out."""
    if not (version and (decision := version.decision)):
        return "No decision", []
    if decision.event == "unreadable":
        return "Unreadable", [("bad", "check approval.json")]
    text = f"{decision.event.capitalize()} by {decision.author or 'default'}"
    return text, [("bad", "not to be submitted")] * (decision.event == "rejected")


def _approval(order: OrderFiles) -> DayStep:
    version = order.status.version
    text, flags = _decision(version)
    files = order.folder_of(version).files(APPROVAL)
    return DayStep("Approval", text, bool(version and version.decision), flags=flags, files=files)


def _decided(step: DayStep, order: OrderFiles) -> DayStep:
    """A step with its own decision, for the orders whose approval is no step of its own."""
    version = order.status.version
    if step.note or not (version and version.manifest.order_sha256):
        return step
    text, flags = _decision(version)
    flags += [("warn", "not counted")] * (order.status.state == "no_file")
    text += "".join(f". {awarded_mwh(e):,.1f} MWh net awarded" for e in order.record.awards[-1:])
    return replace(step, note=f"{text}.", flags=[*step.flags, *flags])


def _awards(results: DayResults) -> DayStep:
    order = results.orders[BID]
    if awards := order.record.awards:
        entry = awards[-1]
        text = "awarded" if entry.data["basis"] == "awarded" else "from the bid that was named"
        note = Path(entry.data["origin"]).name.rpartition(" in ")[2] if text == "awarded" else ""
        return DayStep("Awards", text, True, awarded_mwh(entry), note=note)
    note = "The cleared bid stands in." * (order.status.state == "in_time")
    return DayStep("Awards", "Not given", note=note)


def _correction(results: DayResults, gate: datetime | None) -> DayStep:
    order = results.orders[CORRECTION]
    step = _decided(_order(results, CORRECTION), order)
    if not (version := order.status.version):
        return replace(step, due=gate)
    step = replace(step, files=[*step.files, *order.folder_of(version).files(SCHEDULE_CSV)])
    if is_outdated(order, version):
        step = replace(step, flags=[*step.flags, ("bad", "made for another purchase")])
    if not version.manifest.order_sha256:
        return replace(step, text="A schedule, with no order")
    if ranges_mw := version.manifest.volume_range_mw:
        sold_mwh, bought_mwh = (round(abs(sum(each)) / 4, 9) for each in ranges_mw)  # quarter hours
        step = replace(step, text="", trade_mwh=(bought_mwh, sold_mwh))
    return step


def _settlement(results: DayResults) -> DayStep:
    folder, booked = results.settlement, results.booked
    if folder is None:
        return DayStep("Settlement", "Not yet")
    step = DayStep("Settlement", "Not yet", report=folder.report)
    step = replace(step, anchor=f"day-{results.day}" * ("bill" in booked))
    if not booked.get("settled_periods"):
        is_known = booked["state"] in ("in_time", "late", "replay") or "awarded" in booked["flags"]
        return replace(step, note="" if is_known else f"{STATES[booked['state']]}, so no total.")
    step = replace(step, text="Settled", is_done=True, files=folder.files("settlement.csv"))
    if "bill" not in booked:  # an earlier release's settlement
        return step
    applies = {
        "assumed spread": booked["assumed_periods"] or booked["assumed_intraday_cost"],
        "estimated": "estimated" in booked["flags"],
        "in part": "unmetered" in booked["flags"],
    }
    flags = [("warn", word) for word in applies if applies[word]]
    return replace(step, text="whole bill", money=(booked["bill"], booked["currency"]), flags=flags)
