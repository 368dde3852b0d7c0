"""Convert a source's unit to the one used inside: kW, currency per MWh or °C."""

from bidder.arrays import Floats
from bidder.errors import InputError

_POWER_KW = {"w": 1e-3, "kw": 1.0, "mw": 1e3, "gw": 1e6}
_PER_MWH = {"mwh": 1.0, "kwh": 1e3}
_CELSIUS = {"c": (0.0, 1.0), "f": (-32.0, 5 / 9), "k": (-273.15, 1.0)}


def convert(series: str, values: Floats, hours: Floats, unit: str | None, currency: str) -> Floats:
    """`hours` is each value's interval, which turns energy into mean power."""
    name = (unit or "").replace(" ", "").lower()
    if series == "load":
        if name in _POWER_KW:
            return values * _POWER_KW[name]
        if name.endswith("h") and name[:-1] in _POWER_KW:
            return values * _POWER_KW[name[:-1]] / hours
        choices = "W, kW, MW or GW for mean power, or Wh, kWh, MWh or GWh for energy per interval"
    elif series.endswith("price"):
        money, _, energy = name.partition("/")
        if money == currency.lower() and energy in _PER_MWH:
            return values * _PER_MWH[energy]
        choices = f"{currency}/MWh or {currency}/kWh (market.currency is {currency})"
    else:
        scale = name.removeprefix("°").removeprefix("deg") or "c"
        if scale in _CELSIUS:
            offset, factor = _CELSIUS[scale]
            return (values + offset) * factor
        choices = "C, F or K"
    problem = f"'{unit}' is not a unit for this series" if unit else "this key is required"
    raise InputError(f"sources.{series}.unit: {problem}. Use {choices}.")
