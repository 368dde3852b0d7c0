"""Europe's bidding zones: their countries, and the EIC codes by which ENTSO-E knows them."""

import re

from bidder.config.base import near_miss
from bidder.core.errors import InputError

ZONES = {
    "AT": "10YAT-APG------L",
    "BE": "10YBE----------2",
    "BG": "10YCA-BULGARIA-R",
    "CH": "10YCH-SWISSGRIDZ",
    "CZ": "10YCZ-CEPS-----N",
    "DE-LU": "10Y1001A1001A82H",
    "DK1": "10YDK-1--------W",
    "DK2": "10YDK-2--------M",
    "EE": "10Y1001A1001A39I",
    "ES": "10YES-REE------0",
    "FI": "10YFI-1--------U",
    "FR": "10YFR-RTE------C",
    "GR": "10YGR-HTSO-----Y",
    "HR": "10YHR-HEP------M",
    "HU": "10YHU-MAVIR----U",
    "IE-SEM": "10Y1001A1001A59C",
    "IT-CALA": "10Y1001C--00096J",
    "IT-CNOR": "10Y1001A1001A70O",
    "IT-CSUD": "10Y1001A1001A71M",
    "IT-NORD": "10Y1001A1001A73I",
    "IT-SARD": "10Y1001A1001A74G",
    "IT-SICI": "10Y1001A1001A75E",
    "IT-SUD": "10Y1001A1001A788",
    "LT": "10YLT-1001A0008Q",
    "LV": "10YLV-1001A00074",
    "NL": "10YNL----------L",
    "NO1": "10YNO-1--------2",
    "NO2": "10YNO-2--------T",
    "NO3": "10YNO-3--------J",
    "NO4": "10YNO-4--------9",
    "NO5": "10Y1001A1001A48H",
    "PL": "10YPL-AREA-----S",
    "PT": "10YPT-REN------W",
    "RO": "10YRO-TEL------P",
    "RS": "10YCS-SERBIATSOV",
    "SE1": "10Y1001A1001A44P",
    "SE2": "10Y1001A1001A45N",
    "SE3": "10Y1001A1001A46L",
    "SE4": "10Y1001A1001A47J",
    "SI": "10YSI-ELES-----O",
    "SK": "10YSK-SEPS-----K",
}
# Nord Pool names Germany's four control areas, which share one price.
_GERMAN = dict.fromkeys(["DE", "LU", "AMP", "TBW", "TTG", "50HZ"], ZONES["DE-LU"])


def plain(area: str) -> str:
    """DK1, dk-1 and DK_1 are one area."""
    return re.sub(r"[-_ ]", "", area).upper()


_CODES = {plain(name): code for name, code in ZONES.items()} | _GERMAN


def eic_code(area: str | None, key: str) -> str:
    if not area:
        raise InputError(f"{key}: name the bidding zone in {key}.area or market.area.")
    if re.fullmatch(r"\d\dY[A-Z0-9-]{13}", area):
        return area
    if plain(area) not in _CODES:
        raise InputError(
            f"{key}: '{area}' is not a known bidding zone. {near_miss(area, [*ZONES])} "
            f"{key}.area also takes an EIC code."
        )
    return _CODES[plain(area)]


def country_of_zone(area: str) -> str | None:
    """The country code of a bidding zone, given its name or its EIC code, if it is known."""
    if plain(area) == "LU":
        return "LU"
    code = _CODES.get(plain(area), area)
    return next((name[:2] for name in ZONES if ZONES[name] == code), None)
