"""Convert a source's unit to the one used inside, and find the unit that a file states.

A `kind` of unit is "power" (kW inside), "price" (currency per MWh) or "temperature" (°C). Any other
kind is itself the only unit that is accepted, such as "m/s".
"""

import re

import numpy as np

from bidder.core.arrays import Floats
from bidder.core.errors import InputError

_POWER_KW = {"w": 1e-3, "kw": 1.0, "mw": 1e3, "gw": 1e6}
_PER_MWH = {"mwh": 1.0, "kwh": 1e3}
_CELSIUS = {"c": (0.0, 1.0), "f": (-32.0, 5 / 9), "k": (-273.15, 1.0)}
_SCALES = {"celsius": "c", "fahrenheit": "f", "kelvin": "k", "℃": "c", "℉": "f"}
_DOLLARS, _CROWNS = ("usd", "cad", "aud", "nzd"), ("dkk", "nok", "sek")
# Each sign's worth in the currencies that use it.
_MONEY = {
    **dict.fromkeys(("€", "euro"), (1.0, ("eur",))),
    **dict.fromkeys(("ct", "c", "cent", "cents", "¢", "snt"), (0.01, ("eur", *_DOLLARS))),
    **dict.fromkeys(("p", "pence"), (0.01, ("gbp",))),
    **dict.fromkeys(("øre", "öre", "ore"), (0.01, _CROWNS)),
    "£": (1.0, ("gbp",)),
    "$": (1.0, _DOLLARS),
    "kr": (1.0, _CROWNS),
    "rp": (0.01, ("chf",)),
}
_CODES = ("eur", "gbp", "chf", "pln", "czk", "huf", "ron", *_DOLLARS, *_CROWNS)
_EDGE = r"(?<![^\W\d_])", r"(?![^\W\d_])"  # no letter before, and none after
_SIGNS = "|".join(map(re.escape, [*_CODES, *_MONEY]))
_PRICE_UNIT = re.compile(rf"{_EDGE[0]}({_SIGNS})[\s_]*(?:/|per)?[\s_]*([km]wh){_EDGE[1]}")
_LOAD_UNIT = re.compile(rf"{_EDGE[0]}([kmg]wh?|wh|(?<=[(\[_])w(?=[)\]]|$)|^w$)(/h)?{_EDGE[1]}")
_HEAT_UNIT = re.compile(rf"(?:[°º(\[_]|deg) ?([cfk])(?:[)\]]|$)|({'|'.join(_SCALES)})")
TENTHS = "0.1 C"
_IN_TENTHS = re.compile(
    r"(?:(?<![\d.,])0[.,]1|\b1/10|\btenths?(?: of)?(?: an?)?|zehntel)[ _]*"
    r"(?:(?:[°º]|&#176;|deg\w*|gra+d\w*)(?![ _]*[fk](?:ahr|elv|\b))|c\b|celsius)|\bdeci-?(?:deg|c)"
)
# Where a unit begins in a name such as EnergyKWh or SpotPriceDKK.
_JOINT = re.compile(
    rf"(?<=[a-zæøåäö]{{2}})(?=(?:kWh?|[KMG][Ww][Hh]?|Per|{'|'.join(_CODES).upper()}"
    rf"|{'|'.join(_CODES).title()})(?![a-z]))|(?<=PRICE)(?=[A-Z]{{3}}$)|(?<=price)(?=[a-z]{{3}}$)"
)
_CURRENCY = re.compile(rf"{_EDGE[0]}({'|'.join(_CODES)}|euro){_EDGE[1]}|([€£$])")
_SMALL_COIN = re.compile(rf"{_EDGE[0]}(ct|cents?|snt|pence|øre|öre){_EDGE[1]}")
_PER_ENERGY = re.compile(rf"(?:/|{_EDGE[0]}(?:per|pro|par|pr))[\s_.]*([km]wh){_EDGE[1]}")


def convert(
    kind: str, values: Floats, hours: Floats, unit: str | None, currency: str, key: str
) -> Floats:
    """Values in the unit used inside. `hours` is each one's interval, for energy to mean power."""
    name = _name(unit)
    if kind == "power":
        if name in _POWER_KW:
            return values * _POWER_KW[name]
        if is_energy(name):
            return values * _POWER_KW[name[:-1]] / hours
        choices = "W, kW, MW or GW for mean power, or Wh, kWh, MWh or GWh for energy per interval"
    elif kind == "price":
        money, _, energy = name.partition("/")
        worth, currencies = _MONEY.get(money, (1.0, (money,)))
        if currency.lower() in currencies and energy in _PER_MWH:
            return values * (worth * _PER_MWH[energy])
        choices = f"{currency}/MWh or {currency}/kWh (market.currency is {currency})"
    elif kind == "temperature":
        scale = re.sub(r"^(°|º|degrees?|deg)", "", name) or "c"
        if _IN_TENTHS.search((unit or "").lower()):
            return values / 10
        if (scale := _SCALES.get(scale, scale)) in _CELSIUS:
            offset, factor = _CELSIUS[scale]
            return (values + offset) * factor
        choices = f"C, F, K or {TENTHS}"
    elif not kind or name in ("", _name(kind)):
        return values
    else:
        choices = kind
    problem = f"'{unit}' is not a unit for this series" if unit else "this key is required"
    raise InputError(f"{key}.unit: {problem}. Use {choices}.")


def is_energy(unit: str | None) -> bool:
    name = _name(unit)
    return name.endswith("h") and name[:-1] in _POWER_KW


def unit_in(text: str, kind: str) -> str | None:
    """The unit that a column's name states for this kind, if it states exactly one."""
    text = re.sub(r" \(\d+\)$", "", _words(text))
    if kind == "power":
        found = {_name(unit + rate) for unit, rate in _LOAD_UNIT.findall(text)}
        found = set() if _PRICE_UNIT.search(text) else found
    elif kind == "price":
        found = {
            f"{money.upper() if money in _CODES else money}/{energy}"
            for money, energy in _PRICE_UNIT.findall(text)
        }
    elif kind == "temperature":
        if _IN_TENTHS.search(text):
            return TENTHS
        found = {(sign or _SCALES[word]).upper() for sign, word in _HEAT_UNIT.findall(text)}
    else:
        found = set()
    if len(found) != 1:
        return None
    return re.sub(r"[mg]?w", lambda letters: letters[0].upper(), found.pop())


def is_unit(text: str, kind: str) -> bool:
    """Whether a cell holds a unit for this kind and nothing else."""
    unit = unit_in(text, kind)
    return unit == TENTHS or (unit is not None and _name(unit) == _name(text).lstrip("°"))


def is_scale(text: str) -> bool:
    return text.lower() in _CELSIUS


def currency_in(text: str) -> str | None:
    """The currency's code or sign, if the text has exactly one."""
    found = {code[:3].upper() or sign for code, sign in _CURRENCY.findall(_words(text))}
    found = {"EUR" if each == "€" else each for each in found}
    return found.pop() if len(found) == 1 else None


def is_currency(text: str) -> bool:
    return bool(_CURRENCY.fullmatch(text.lower()))


def is_money_of(sign: str, unit: str) -> bool:
    """Whether a sign such as $ is that of the money in a price's unit."""
    money = _name(unit).partition("/")[0]
    return _MONEY.get(money) == _MONEY.get(sign, (0, ())) or money in _MONEY.get(sign, (0, ()))[1]


def price_part_in(name: str) -> str | None:
    """What a column's name gives of a price's unit, such as 'DKK', 'øre' or '/kwh'."""
    coin, energy = _SMALL_COIN.search(_words(name)), _PER_ENERGY.search(_words(name))
    money = coin[1] if coin else currency_in(name) or ""
    return money + (f"/{energy[1]}" if energy else "") or None


def contradicts(kind: str, stated: str, unit: str | None, currency: str, key: str) -> bool:
    """Whether the unit that a file states differs from the configured one."""

    def probe(name: str | None) -> Floats:
        values, hours = np.array([1.0, 50.0]), np.full(2, 0.25)
        return convert(kind, values, hours, name, currency, key)

    configured = probe(unit)
    try:
        whole = _completed(stated, unit, currency) if kind == "price" else stated
        return not np.allclose(probe(whole), configured)
    except InputError:  # another currency
        return True


def _completed(stated: str, unit: str | None, currency: str) -> str:
    """A price's stated unit, with the parts that it leaves open taken from the configured one."""
    money, _, energy = _name(stated).partition("/")
    own_money, _, own_energy = _name(unit).partition("/")
    # A currency alone says nothing on whether the prices are in its cents.
    if not energy and is_currency(money) and currency.lower() in _MONEY.get(money, (1, [money]))[1]:
        money = own_money
    return f"{money or own_money}/{energy or own_energy}"


def _words(name: str) -> str:
    return _JOINT.sub(" ", name).strip().lower()


def _name(unit: str | None) -> str:
    name = re.sub(r"[\s()\[\]]", "", (unit or "").lower().replace(" per ", "/"))
    return name.replace("wh/h", "w") if name.endswith("wh/h") else name
