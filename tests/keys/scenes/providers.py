"""The keys of web services, seen in the requests that reach the server and in the readings."""

import json

import pandas as pd

from tests.keys.effects import DEFAULT, MORNING, SERVER, Gives, Scene
from tests.keys.inputs import DAY, SHORT_HISTORY, TEMPERATURE, ZONE, nothing, portfolio, two_weeks
from tests.keys.outputs import bid, has, readings, sql
from tests.loopback import Reply, load_forecast, weather

SECRET = "my-own-secret"
REQUESTS = {"base_url": SERVER, "retries": 0, "history_days": 3, "window_days": 2, "reread_days": 0}
SITES = [{"latitude": 56, "longitude": 10}, {"latitude": 58, "longitude": 9}]
ENTSOE = {"provider": "entsoe"}
ENERGINET = {"provider": "energidataservice"}
OPEN_METEO = {"provider": "open-meteo", "sites": SITES, "variable": "temperature"}

PREDICTORS = {
    "temperature again": TEMPERATURE,
    "demand": REQUESTS | ENTSOE | {"variable": "load_forecast"},
    "sun": REQUESTS | OPEN_METEO | {"variable": "irradiance"},
    "wind": REQUESTS | OPEN_METEO | {"variable": "wind"},
}


def entsoe(call):
    start, end = (pd.Timestamp(call.query[key], tz="UTC") for key in ("periodStart", "periodEnd"))
    price = {"10YDK-1--------W": 30, "10Y1001A1001A46L": 35}[call.query["in_Domain"]]
    return Reply(
        '<Publication_MarketDocument xmlns="urn:x:7:3"><type>A44</type><TimeSeries>'
        f"<in_Domain.mRID>{call.query['in_Domain']}</in_Domain.mRID>"
        "<contract_MarketAgreement.type>A01</contract_MarketAgreement.type>"
        "<currency_Unit.name>EUR</currency_Unit.name>"
        "<price_Measure_Unit.name>MWH</price_Measure_Unit.name><curveType>A03</curveType><Period>"
        f"<timeInterval><start>{start.isoformat()}</start><end>{end.isoformat()}</end>"
        "</timeInterval><resolution>PT60M</resolution>"
        f"<Point><position>1</position><price.amount>{price}</price.amount></Point>"
        "</Period></TimeSeries></Publication_MarketDocument>"
    )


def energidataservice(call):
    start, end = (pd.Timestamp(call.query[key], tz=ZONE) for key in ("start", "end"))
    times = pd.date_range(start, end, freq="15min", inclusive="left").tz_convert(None)
    prices = {"DK1": 40, "DK2": 50}
    records = [
        {"TimeUTC": time.isoformat(), "PriceArea": area}
        | {"DayAheadPriceEUR": prices[area], "DayAheadPriceDKK": 7.5 * prices[area]}
        for time in times
        for area in json.loads(call.query.get("filter", "{}")).get("PriceArea", prices)
        if area in prices
    ]
    return Reply({"total": len(records), "records": records})


def open_meteo(call):
    query = call.query
    if "wind" in query["hourly"]:
        return weather(call, 50, "km/h")
    if "temperature" not in query["hourly"]:
        return weather(call, 80, "W/m²")
    return weather(call, float(query["latitude"]) - 4 * float(query["longitude"]))


def any_service(call):
    if "hourly" in call.query:
        return open_meteo(call)
    if "documentType" in call.query:
        return load_forecast(call, 2500) if call.query["documentType"] == "A65" else entsoe(call)
    return energidataservice(call)


def days_asked(query):
    if "start_date" in query:  # dates of UTC, so that a local day touches two
        return (pd.Timestamp(query["end_date"]) - pd.Timestamp(query["start_date"])).days
    start, end = (query.get(key) or query[f"period{key.title()}"] for key in ("start", "end"))
    return (pd.Timestamp(end) - pd.Timestamp(start)) / pd.Timedelta(days=1)


def downloads(series, times, fault):
    def observe(desk):
        desk.environment.setenv("MY_SECRET", SECRET)
        calls = desk.server.calls
        desk.server.answer = lambda c: Reply(status=503) if len(calls) == fault else any_service(c)
        for at in ("2026-03-16T05:00Z", MORNING)[-times:]:  # a recent reply would be used again
            table = readings(desk, f"{series} --from {DAY}", at)
        ((first, count),) = sql("SELECT min(start), count(DISTINCT start) FROM readings")
        return {
            "values": set(table["value"].dropna()),
            "days_back": int(pd.Timestamp(DAY, tz=ZONE).timestamp() - first) // 86400,
            "stored": count,
            "days_asked": sum(days_asked(call.query) for call in calls),
            "most_days": max(days_asked(call.query) for call in calls),
            "mirrored": {call.path.startswith("/mirror") for call in calls},
            "with_secret": {SECRET in call.headers.values() for call in calls},
            "weather_models": {call.query.get("models") for call in calls},
        }

    return observe


def predictors_known(desk):
    """Bid, and return the share of the delivery day that each predictor covered."""
    desk.server.answer = any_service
    bid(desk)
    coverage = desk.notes["data"]["coverage"]
    return {"shares": {n: coverage.get(f"predictors.{n}", {}).get(DAY) for n in PREDICTORS}}


def scenes(name, series, block, value, table):
    def scene(title, table, times=1, fault=None, **more):
        """The series is read so many `times`, and request number `fault` fails."""
        settings = portfolio({f"sources.{series}": REQUESTS | block})
        observe = downloads(series, times, fault)
        warns = "503", "hindsight"
        under = f"sources.{series}"
        return Scene(title, settings, nothing, observe, table, under, may_warn=warns, **more)

    shared = {
        "base_url": Gives(f"{SERVER}/mirror", mirrored={True}),
        "timeout_seconds": Gives(1e-6, says="no complete reply within", status=1),
        "history_days": Gives(5, days_back=5),
        "window_days": Gives(3, most_days=3),
    }
    usual = {"values": {value}, "days_back": 3, "most_days": 2}
    retried = {"retries": Gives(1, values={value}, days_back=3, stored=lambda n: n >= 72)}
    return [
        scene(name, shared | table, usual=usual),
        scene(f"{name} fails", retried, fault=5 if "sites" in block else 2),
        scene(f"{name} again", {"reread_days": 3}, times=2),
    ]


SCENES = [
    *scenes(
        "entsoe",
        "price",
        ENTSOE,
        30,
        {
            "provider": Gives("energidataservice", values={40}),
            "area": Gives("SE3", values={35}),
            "token_secret": Gives("MY_SECRET", with_secret={True}),
            "variable": Gives("load_forecast", says="the load forecast is no price", status=2),
        },
    ),
    *scenes(
        "energinet",
        "price",
        ENERGINET,
        40,
        {"provider": Gives("entsoe", values={30}), "area": Gives("DK2", values={50})},
    ),
    *scenes(
        "open-meteo",
        "temperature",
        OPEN_METEO,
        19,
        {
            "provider": Gives("energidataservice", says="gives only", status=2),
            "model": Gives("icon_seamless", weather_models={"icon_seamless"}),
            "api_key_secret": Gives("MY_SECRET", with_secret={True}),
            "sites.0.latitude": Gives(54, values={18}),
            "sites.0.longitude": Gives(11, values={17}),
            "sites.0.weight": Gives(3, values={17.5}),
        },
    ),
    Scene(
        "currency",
        portfolio(
            {"sources.price": REQUESTS | ENERGINET, "market.min_price": -1, "market.max_price": 999}
        ),
        nothing,
        downloads("price", 1, None),
        {"market.currency": Gives("DKK", values={300})},
    ),
    Scene(
        "predictor",
        portfolio({"sources.predictors.other": REQUESTS | OPEN_METEO}),
        nothing,
        downloads("other", 1, None),
        {
            "sources.predictors.other.variable": (
                Gives("irradiance", values={80}),
                Gives("wind", values={100}),
            ),
            "sources.predictors.other": Gives(
                REQUESTS | ENTSOE | {"variable": "load_forecast"}, values={2500}
            ),
        },
    ),
    Scene(
        "predictors",
        portfolio({"sources.predictors": PREDICTORS}),
        two_weeks,
        predictors_known,
        {"sources.predictors.sun": Gives(DEFAULT, shares=has(sun=None, wind=1))},
        usual={"shares": dict.fromkeys(PREDICTORS, 1)},
        may_warn=SHORT_HISTORY,
    ),
]
