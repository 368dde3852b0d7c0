"""The commands that start a portfolio, read its data and look after its store."""

import json
import re
from importlib.metadata import version
from pathlib import Path
from string import Template

import pandas as pd
import pytest
import yaml

import bidder
from bidder.config.schema import schema_text
from bidder.simulate import starter
from tests.keys.effects import DEFAULT, Gives, Scene, after
from tests.keys.inputs import (
    DAY,
    HISTORY,
    RAMP,
    SHORT_HISTORY,
    WEATHER,
    history,
    iso,
    nothing,
    on,
    portfolio,
    recent,
    store,
    two_weeks,
    write_history,
)
from tests.keys.outputs import NAIVE_MW, bid, near, order, readings, rounded

SCHEMA = schema_text()


def printed(line):
    return lambda desk: {"printed": desk.give(line)}


def shows(*words):
    return lambda text: all(each in text for each in words)


def load(desk):
    return {"kw": readings(desk, "load --from 2026-03-10 --to 2026-03-11")["value"].tolist()}


def with_faults(_):
    table = history()["2026-02-25":]
    table.loc["2026-03-09T23:00Z":, "load_kw"] *= 1000
    table.loc["2026-03-13T12:00Z", "load_kw"] *= 30
    write_history(table)


def suspects(desk):
    shown = desk.give(f"ingest portfolio.yaml --day {DAY}").partition("Suspect readings")[2]
    return {"suspect": set(re.findall(r"^ +load\w* +(spike|level_jump) +\d", shown, re.M))}


@after(two_weeks)
def with_revisions(_):
    write_history(recent().assign(load_kw=lambda table: table["load_kw"] + 500))


def replay_after_ingest(desk):
    """The revisions arrive after the gate, so a replay sees them only if they are restated."""
    desk.give(f"ingest portfolio.yaml --day {DAY}", at="2026-03-20T08:00Z")
    desk.give(f"run portfolio.yaml --day {DAY} --only", at="2026-03-20T09:00Z")
    return order(desk)


@after(two_weeks)
def with_two_bids(desk):
    """Away from run.json, only --config says which lot applies."""
    bids = pd.read_csv(f"{bid(desk)['folder']}/bids.csv")
    bids.assign(volume_mw=bids["volume_mw"].round()).to_csv("whole.csv", index=False)
    bids.assign(volume_mw=bids["volume_mw"].round() + 0.1).to_csv("odd.csv", index=False)


def differences(desk):
    desk.notes["whole"] = desk.give("validate whole.csv")
    return {"printed": desk.give("diff whole.csv odd.csv") + desk.give("validate odd.csv")}


def with_a_workbook(_):
    prices = recent(2)[["price_eur_mwh", "load_kw"]].set_axis(
        ["Price (EUR/MWh)", "Load (kW)"], axis=1
    )
    prices.index = iso(prices.index).rename("time")
    with pd.ExcelWriter("prices.xlsx") as book:
        (prices + 1).to_excel(book, sheet_name="Draft")
        prices.to_excel(book, sheet_name="Final")


def drafted_block(desk):
    """The values that the drafted block reads."""
    draft = yaml.safe_load(desk.give("inspect prices.xlsx --series price --sheet Final"))
    ((series, block),) = draft["sources"].items()
    # The file does not say which end of a period its times mark.
    desk.use(portfolio({f"sources.{series}": block | {"time_label": "start"}}))
    return {"values": readings(desk, f"{series} --from {DAY} --to {DAY}")["value"].tolist()}


def with_two_areas(_):
    prices = recent(2)["price_eur_mwh"].rename_axis("start (UTC)")
    pd.DataFrame({"DK1 (EUR/MWh)": prices, "DK2 (EUR/MWh)": prices + 1}).to_csv("areas.csv")


def drafted_area(desk):
    draft = yaml.safe_load(desk.give("inspect areas.csv --series price"))
    return {"column": draft["sources"]["price"]["column"]}


def with_meters(_):
    recent(2)["load_kw"].rename_axis("start").to_csv("meter.csv")
    recent(2)["load_kw"].rename("power_kw").rename_axis("start").to_csv("other.csv")


def drafted_portfolio(desk):
    desk.give("init draft --meter meter.csv --area dk1")
    draft = bidder.load_config(Path("draft/portfolio.yaml"))
    return {
        "market": (draft.market.area, draft.market.pool_timezone),
        "sources": (draft.sources.load[0].column, draft.sources.price[0].kind),
    }


def with_fits(desk):
    """A fit of a month ago, and one of today."""
    store(desk, history())
    desk.use(portfolio({"models.ramp": RAMP}))
    desk.give("run portfolio.yaml --day 2026-02-14 --only", at="2026-02-13T08:00Z")
    bid(desk)


def listed_fits(flags):
    def observe(desk):
        desk.environment.setattr("bidder.cli.studies.SHOWN_FITS", 1)
        shown = desk.give(f"models portfolio.yaml {flags}")
        return {"days": re.findall(r"^ +\w{12} +naive +(\S+)", shown, re.M)}

    return observe


def fits_after_a_night(desk):
    desk.give("run portfolio.yaml --day 2026-03-19 --only", at="2026-03-18T08:00Z")
    return listed_fits("--all")(desk)


@after(two_weeks)
def with_a_pin(desk):
    desk.use(portfolio(WEATHER | {"models.ramp": RAMP}))
    desk.give(f"run portfolio.yaml --day {DAY} --only --out trial")
    fit = json.loads(Path("trial/run.json").read_text())["fit"]["id"]
    assert fit in desk.give("models portfolio.yaml --all")
    assert f"Pinned: naive, fit {fit}" in desk.give(f"models portfolio.yaml --pin {fit}")
    desk.give("models portfolio.yaml --pin ramp")


def bid_after(line):
    def observe(desk):
        desk.notes["printed"] = desk.give(line)
        return bid(desk)

    return observe


def starter_files(desk):
    desk.environment.setattr(starter, "PAST_DAYS", 9)
    desk.environment.setattr(starter, "FUTURE_DAYS", 1)
    desk.give("init starter")
    if not Path("starter").exists():
        return {"schema": None}
    desk.notes["printed"] = desk.give("ingest starter/portfolio.yaml")
    return {"schema": Path("starter/portfolio.schema.json").read_text()}


def demo(at):
    def observe(desk):
        # The demo writes its own portfolio, whose default models would take a minute to fit.
        fill, cheap = Template.substitute, "\nauto:\n  candidates: [naive]\n"
        desk.environment.setattr(
            Template, "substitute", lambda *a, **k: fill(*a, **k).replace("\nauto:\n", cheap)
        )
        desk.environment.setattr(starter, "PAST_DAYS", 12)
        desk.environment.setattr(starter, "FUTURE_DAYS", 2)
        # The gate is at 11:00, and the second demo starts too late for it.
        desk.notes["printed"] = desk.give("demo", at=at[desk.change is not None])
        found = order(desk)
        desk.notes["report"] = Path(found["folder"], "report.html").read_text()
        desk.notes["verdict"] = desk.give(f"validate {found['folder']}")
        return found

    return observe


DEMO = {
    "late": False,
    "fallback": None,
    "printed": shows("simulated"),
    "report": shows("Simulated pool and market"),
    "verdict": shows("Valid."),
}
SCENES = [
    Scene(
        "schema",
        portfolio(),
        nothing,
        printed("schema"),
        {
            "bidder schema": Gives(DEFAULT, printed=""),
            "bidder --version": Gives(True, printed=f"bidder {version('bidder')}\n"),
        },
        usual={"printed": SCHEMA},
    ),
    Scene(
        "fetch",
        portfolio(),
        nothing,
        printed("fetch chronos"),  # the weights are in the cache, so the hub is not asked
        {"bidder fetch": Gives(DEFAULT, printed="")},
        usual={"printed": shows("models--amazon--chronos-2")},
        marks=(pytest.mark.chronos,),
    ),
    Scene(
        "readings",
        portfolio(),
        two_weeks,
        load,
        {
            "bidder readings --from": Gives("2026-03-11", kw=near(on("2026-03-11", "load_kw"))),
            "bidder readings --to": Gives("2026-03-10", kw=near(on("2026-03-10", "load_kw"))),
        },
    ),
    *(
        Scene(
            name,
            portfolio(),
            two_weeks,
            printed(f"{name} portfolio.yaml"),
            {f"bidder {name} --day": Gives("2026-03-12", printed=shows("Findings for 2026-03-12"))},
            usual={"printed": shows(f"Findings for {DAY}", HISTORY["file"])},
        )
        for name in ("ingest", "status")
    ),
    Scene(
        "checks",
        portfolio(checks={"skip": ["spike"], "accept_jumps": ["2026-03-10"]}),
        with_faults,
        suspects,
        {
            "checks.skip": Gives(DEFAULT, suspect={"spike"}),
            "checks.accept_jumps": Gives(DEFAULT, suspect={"level_jump"}),
        },
        usual={"suspect": set()},
    ),
    Scene(
        "revisions",
        portfolio(),
        with_revisions,
        replay_after_ingest,
        {"bidder ingest --restate": Gives(True, volume_mw=rounded(NAIVE_MW + 0.5))},
        usual={"volume_mw": rounded(NAIVE_MW)},
        warns=("came or changed after gate closure",),
        may_warn=SHORT_HISTORY,
    ),
    Scene(
        "bid files",
        portfolio({"market.lot_mw": 1}),
        with_two_bids,
        differences,
        {
            "bidder diff --config": Gives("portfolio.yaml", says="B breaks"),
            "bidder validate --config": Gives(
                "portfolio.yaml", says="Not valid", status=2, whole=shows("Valid.")
            ),
        },
        usual={"printed": shows("24 of 24 periods differ", "Valid.")},
    ),
    Scene(
        "inspect",
        portfolio(),
        with_a_workbook,
        drafted_block,
        {
            "bidder inspect --sheet": Gives("Draft", values=near(on(DAY, "price_eur_mwh") + 1)),
            "bidder inspect --series": Gives("load", values=near(on(DAY, "load_kw"))),
        },
        usual={"values": near(on(DAY, "price_eur_mwh"))},
    ),
    Scene(
        "inspect areas",
        portfolio(),
        with_two_areas,
        drafted_area,
        {"bidder inspect --area": Gives("DK2", column="DK2 (EUR/MWh)")},
        usual={"column": "???"},
    ),
    Scene(
        "draft",
        portfolio(),
        with_meters,
        drafted_portfolio,
        {
            "bidder init --meter": Gives("other.csv", sources=("power_kw", "energidataservice")),
            "bidder init --area": Gives(
                "fi", market=("FI", "Europe/Helsinki"), sources=("load_kw", "entsoe")
            ),
        },
        usual={"sources": ("load_kw", "energidataservice")},
    ),
    Scene(
        "starter",
        portfolio(),
        nothing,
        starter_files,
        {"bidder init": Gives(DEFAULT, schema=None)},
        usual={"schema": SCHEMA, "printed": shows("history.csv")},
    ),
    Scene(
        "demo",
        portfolio(),
        nothing,
        demo(["2026-03-27T10:00Z", "2026-03-27T10:40Z"]),
        {"bidder demo --out": Gives("elsewhere", folder="elsewhere", day="2026-03-29", **DEMO)},
        usual=DEMO | {"day": "2026-03-28"},
        may_warn=SHORT_HISTORY,
        marks=(pytest.mark.slow,),
    ),
    Scene(
        "fits",
        portfolio(),
        with_fits,
        listed_fits(""),
        {"bidder models --all": Gives(True, days=[DAY, "2026-02-14"])},
        usual={"days": [DAY]},
    ),
    Scene(
        "cache",
        portfolio(),
        with_fits,
        fits_after_a_night,
        {"retention.cache_days": Gives(1, days=["2026-03-19", DAY])},
    ),
    Scene(
        "pin",
        portfolio(WEATHER | {"models.ramp": RAMP}),
        with_a_pin,
        bid_after("models portfolio.yaml --pin ramp"),
        {
            "bidder models --pin": Gives("naive", volume_mw=rounded(NAIVE_MW)),
            "bidder models --curve": Gives("response", model="ramp", curve="response"),
        },
        usual={"model": "ramp", "curve": "utility"},
        may_warn=SHORT_HISTORY,
    ),
    Scene(
        "unpin",
        portfolio(WEATHER | {"models.ramp": RAMP}),
        with_a_pin,
        bid_after("models portfolio.yaml"),
        {
            "bidder models --unpin": Gives(
                True, volume_mw=rounded(NAIVE_MW), printed=shows("Nothing is pinned")
            )
        },
        may_warn=SHORT_HISTORY,
    ),
]
