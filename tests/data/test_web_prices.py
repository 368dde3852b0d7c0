"""Price connectors, against recorded replies and against ones constructed here."""

import json
import re

import pandas as pd
import pytest

from bidder.core.errors import InputError, SourceUnavailable
from bidder.market.zones import ZONES
from tests.loopback import TOKEN, Reply, sample, serving, values
from tests.support import shared

DK1_SAMPLE = "dayaheadprices_dk1_2026-10-25_100_quarters.json"


@pytest.fixture
def server(monkeypatch):
    with serving(monkeypatch) as server:
        yield server


def series(start, end, points, step="PT60M", curve="A03", contract="A01", currency="EUR"):
    points = "".join(
        f"<Point><position>{n}</position><price.amount>{price}</price.amount></Point>"
        for n, price in points.items()
    )
    return (
        f"<TimeSeries><in_Domain.mRID>10YDK-1--------W</in_Domain.mRID>"
        f"<contract_MarketAgreement.type>{contract}</contract_MarketAgreement.type>"
        f"<currency_Unit.name>{currency}</currency_Unit.name>"
        f"<price_Measure_Unit.name>MWH</price_Measure_Unit.name><curveType>{curve}</curveType>"
        f"<Period><timeInterval><start>{start}</start><end>{end}</end></timeInterval>"
        f"<resolution>{step}</resolution>{points}</Period></TimeSeries>"
    )


def document(*parts):
    root = "Publication_MarketDocument"
    return Reply(f'<{root} xmlns="urn:x:7:3"><type>A44</type>{"".join(parts)}</{root}>')


def whole_window(call):
    start, end = (pd.Timestamp(call.query[key], tz="UTC") for key in ("periodStart", "periodEnd"))
    return document(series(start.isoformat(), end.isoformat(), {1: 50}))


DAY = "2026-02-09T23:00Z", "2026-02-10T23:00Z"


def by_pattern(text):
    """A second reading of a recorded reply, with no XML parser and with pandas to fill it."""
    parts = []
    for block in text.split("<TimeSeries>")[1:]:
        if "Component.position>2<" in block:
            continue
        for period in block.split("<Period>")[1:]:
            start, end = re.findall(r"<(?:start|end)>(.*?)<", period)
            step = re.search(r"PT(\d+)M", period)[1] + "min"
            index = pd.date_range(start, end, freq=step, inclusive="left")
            points = re.findall(r"<position>(\d+)<.*?amount>(.*?)<", period, re.DOTALL)
            given = pd.Series({index[int(n) - 1]: float(price) for n, price in points})
            parts.append(given.reindex(index).ffill())
    return pd.concat(parts).sort_index()


@pytest.mark.parametrize(
    ("name", "area", "days", "count"),
    [
        ("be_pt60m_and_pt15m_days", "BE", "2024-10-06/2024-10-08", 96 + 96 + 24),
        ("de_pt15m_both_sequences", "AMP", "2025-10-15/2025-10-16", 192),
        ("de_pt60m_pt15m_overlap", "DE_LU", "2024-10-06/2024-10-07", 48),
        ("es_switch_to_pt15m", "ES", "2025-09-29/2025-10-02", 48 + 192),
        ("nl_pt60m", "10YNL----------L", "2024-09-02", 24),
        ("se3_a03_gaps_days_out_of_order", "SE3", "2024-10-23/2024-10-24", 48),
    ],
)
def test_recorded_entsoe_replies(server, name, area, days, count):
    reply = sample("entsoe", f"{name}.xml")
    server.reply(reply)
    readings = server.read("entsoe", days, area=area)
    assert len(readings.rows) == count
    assert values(readings).to_dict() == by_pattern(reply.body.decode()).to_dict()
    assert readings.rows["seconds"].sum() % 86400 == 0
    assert readings.notes == []


@pytest.mark.parametrize("day", ["2025-09-30", "2025-10-01"])
def test_spain_equals_the_exchanges_own_file(server, day):
    server.reply(sample("entsoe", "es_switch_to_pt15m.xml"))
    lines = shared("samples", "omie", f"marginalpdbc_{day.replace('-', '')}.1").read_text()
    spain = [float(line.split(";")[5]) for line in lines.splitlines() if line[:4] == "2025"]
    assert values(server.read("entsoe", day, area="ES")).tolist() == spain


def test_the_request(server):
    server.answer = whole_window
    assert len(server.read("entsoe", "2026-10-25").rows) == 25
    (call,) = server.calls
    assert call.headers["SECURITY_TOKEN"] == TOKEN
    assert call.query == {
        "documentType": "A44",
        "in_Domain": "10YDK-1--------W",
        "out_Domain": "10YDK-1--------W",
        "contract_MarketAgreement.type": "A01",
        "periodStart": "202610242200",
        "periodEnd": "202610252300",
    }


def test_sequence_2_alone_gives_no_price(server):
    server.reply(sample("entsoe", "de_pt15m_only_sequence_2.xml"))
    readings = server.read("entsoe", "2025-10-21", area="DE-LU")
    assert readings.rows.empty
    assert re.search("2025-10-21.*only sequence 2", *readings.notes)


@pytest.mark.parametrize("status", [200, 400])
def test_no_matching_data_is_no_failure(server, status):
    server.reply(sample("entsoe", "ack_no_matching_data_http200.xml", status))
    readings = server.read("entsoe", "2026-02-10")
    assert readings.rows.empty
    assert readings.notes == ["ENTSO-E has no matching data for 2026-02-10."]


@pytest.mark.parametrize(
    ("parts", "expected"),
    [
        ([series(*DAY, {1: 9}, contract="A07"), series(*DAY, {1: -5})], [-5] * 24),
        ([series(*DAY, {1: 9}, contract="A07")], []),
        ([series(*DAY, {1: 1, 3: 0}, curve="A01")], [1, 0]),
        ([series(*DAY, {23: 7})], [7, 7]),
        ([series(*DAY, {1: 1}), series(*DAY, {1: 2}, "PT15M")], [2] * 96),
        ([series(*DAY, {1: 1}), series(*DAY, {1: 1})], [1] * 24),
    ],
    ids=["intraday", "intraday alone", "A01 gap", "no first point", "two resolutions", "repeated"],
)
def test_constructed_entsoe_replies(server, parts, expected):
    server.reply(document(*parts))
    assert values(server.read("entsoe", "2026-02-10")).tolist() == expected


@pytest.mark.parametrize(
    ("reply", "reason"),
    [
        (document(series(*DAY, {25: 1})), "outside its period"),
        (document(series(*DAY, {1: "NaN"})), "not a price"),
        (document(series(*DAY, {1: 1}, "P1D")), "resolution P1D"),
        (document(series(*DAY, {1: 1}).replace("MWH", "KWH")), "per KWH"),
        (document(series(*DAY, {1: 1}).replace("DK-1", "DK-2")), "for the zone"),
        (document(series(DAY[0], "9999-01-01T00:00Z", {1: 1})), "more than 100,000"),
        (Reply('<!DOCTYPE a [<!ENTITY b "c">]><a>&b;</a>'), "never expanded"),
    ],
)
def test_entsoe_replies_that_cannot_be_trusted(server, reply, reason):
    server.reply(reply)
    with pytest.raises(SourceUnavailable, match=reason):
        server.read("entsoe", "2026-02-10")


def test_a_full_page_is_followed_by_the_next(server):
    intraday = [series(*DAY, {1: 9}, contract="A07")] * 100
    server.reply(document(*intraday), document(series(*DAY, {1: 3})))
    assert values(server.read("entsoe", "2026-02-10")).tolist() == [3] * 24
    assert server.calls[1].query["offset"] == "100"


@pytest.mark.parametrize(
    ("provider", "market", "reason"),
    [
        ("entsoe", {"currency": "DKK"}, "prices in EUR, but market.currency is DKK"),
        ("entsoe", {"area": "DK9"}, "not a known bidding zone"),
        ("entsoe", {"area": None}, "name the bidding zone"),
        ("energidataservice", {"currency": "SEK"}, "market.currency is SEK"),
        ("energidataservice", {"area": "FI"}, "DK1, DK2"),
    ],
)
def test_configurations_that_can_never_work(server, provider, market, reason):
    server.answer = whole_window
    with pytest.raises(InputError, match=reason):
        server.read(provider, "2026-02-10", market=market)


def test_zone_codes_end_in_their_check_character():
    alphabet = "0123456789ABCDEFGHIJKLMNOPQRSTUVWXYZ-"
    for code in ZONES.values():
        total = sum(alphabet.index(c) * (16 - n) for n, c in enumerate(code[:15]))
        assert code[15:] == alphabet[36 - (total - 1) % 37], code


def test_only_holes_and_the_trailing_window_are_fetched_again(server):
    server.answer = whole_window
    keys = {"history_days": 120, "reread_days": 7}
    held = values(server.read("entsoe", "2026-12-02", **keys)).index
    assert held.equals(pd.date_range("2026-08-03T22:00Z", "2026-12-02T22:00Z", freq="h"))
    assert len(server.calls) == 5

    server.calls.clear()
    server.read("entsoe", "2026-12-02", stored=held.drop("2026-09-01T10:00Z"), **keys)
    assert [(call.query["periodStart"], call.query["periodEnd"]) for call in server.calls] == [
        ("202611242300", "202612022300"),
        ("202608312200", "202609012200"),
    ]
    server.calls.clear()
    server.read("entsoe", "2026-12-02", stored=held[::2], **keys)
    assert len(server.calls) == 5


def test_a_failed_backfill_keeps_the_newest_days(server):
    server.answer = lambda call: Reply(status=500) if server.calls[1:] else whole_window(call)
    readings = server.read("entsoe", "2026-12-02", history_days=120)
    assert len(readings.rows) == 28 * 24
    assert len(server.calls) == 2
    assert re.search("up to 2026-11-04 is incomplete.*HTTP 500", *readings.notes)


def test_recorded_danish_day_with_100_quarters(server):
    reply = sample("energidataservice", DK1_SAMPLE)
    server.reply(reply)
    records = json.loads(reply.body)["records"]
    prices = values(server.read("energidataservice", "2026-10-25"))
    assert prices.index.equals(pd.date_range("2026-10-24T22:00Z", periods=100, freq="15min"))
    assert prices.tolist()[:2] == [5.78, 5.79]
    assert prices.tolist() == pytest.approx([r["DayAheadPriceEUR"] for r in records], abs=1e-4)
    kroner = values(server.read("energidataservice", "2026-10-25", market={"currency": "DKK"}))
    assert kroner.tolist() == pytest.approx((prices * 7.4748).tolist(), abs=1e-3)
    query = server.calls[0].query
    assert (query["start"], query["end"]) == ("2026-10-25T00:00", "2026-10-26T00:00")
    assert json.loads(query["filter"]) == {"PriceArea": ["DK1", "DK2"]}


def test_a_backfill_joins_both_danish_data_sets(server):
    new = {"TimeUTC": "2025-09-30T22:00:00", "PriceArea": "DK1", "DayAheadPriceEUR": 19.450001}
    old = {"HourUTC": "2025-09-30T21:00:00", "PriceArea": "DK1", "SpotPriceEUR": 80}
    server.reply(Reply({"total": 1, "records": [new]}), Reply({"total": 1, "records": [old]}))
    rows = server.read("energidataservice", "2025-10-02", history_days=120).rows
    assert rows[["seconds", "value"]].to_numpy().tolist() == [[900, 19.45], [3600, 80]]
    assert [(call.path, call.query["start"], call.query["end"]) for call in server.calls] == [
        ("/dataset/DayAheadPrices", "2025-10-01T00:00", "2025-10-03T00:00"),
        ("/dataset/Elspotprices", "2025-06-02T00:00", "2025-10-01T00:00"),
    ]


def test_an_unsettled_imbalance_price_is_missing(server):
    records = [
        {"TimeUTC": f"2026-10-09T02:{minute}:00", "PriceArea": "DK1", "ImbalancePriceEUR": price}
        for minute, price in ((30, 79.27), (45, None))
    ]
    server.reply(Reply({"total": 2, "records": records}))
    prices = values(server.read("energidataservice", "2026-10-09", series="imbalance_price"))
    assert prices.dropna().to_dict() == {pd.Timestamp("2026-10-09T02:30Z"): 79.27}
    assert server.calls[0].path == "/dataset/ImbalancePrice"


def test_a_shortened_danish_reply_is_refused(server):
    whole = json.loads(sample("energidataservice", DK1_SAMPLE).body)
    server.reply(Reply(whole | {"records": whole["records"][:60]}))
    with pytest.raises(SourceUnavailable, match="60 of 100 records"):
        server.read("energidataservice", "2026-10-25")
