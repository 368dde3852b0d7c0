"""Tables in which each key of a table's source block is needed to get the values back."""

from dataclasses import dataclass

import pandas as pd

ZONE = "Europe/Prague"
LOCAL = {
    "time_column": "Den",
    "hour_column": "Čas",
    "date_order": "dmy",
    "decimal": ",",
    "timezone": ZONE,
    "time_label": "end",
    "where": {"Místo": "Plzeň"},
}
ISSUED = {"time_column": "start", "known_at_column": "issued"}
ISSUED_AT = "2026-01-01T00:00:00Z"


def iso(times):
    return times.strftime("%Y-%m-%dT%H:%M:%SZ")


def local(kw):
    """Local end times in two columns, decimal commas, and another site's rows in between."""
    ends = (kw.index + (kw.index[1] - kw.index[0])).tz_convert(ZONE)
    clock = {"Den": ends.strftime("%d/%m/%Y"), "Čas": ends.strftime("%H:%M")}

    def site(name, values):
        text = {column: [f"{v:.3f}".replace(".", ",") for v in values[column]] for column in values}
        return pd.DataFrame(clock | {"Místo": name} | text)

    return pd.concat([site("Plzeň", kw), site("Brno", 2 * kw + 1)]).sort_index(kind="stable")


def issued(kw):
    """Each value after an older issue of it, which comes last in the table."""
    rows = kw.reset_index(drop=True).assign(start=iso(kw.index), issued=ISSUED_AT)
    older = rows.assign(issued="2025-12-31T00:00:00Z", **{c: rows[c] + 50 for c in kw})
    return pd.concat([rows, older])


def registers(kw):
    """Two meters' registers, a row for each reading."""
    hour = pd.Timedelta(hours=1)
    times = iso(kw.index.append(kw.index[-1:] + hour))
    kwh = pd.Series([0, *kw["value"].cumsum()])
    return pd.concat(
        pd.DataFrame({"time": times, "meter": meter, "value": 1000 + share * kwh})
        for meter, share in [("a", 0.25), ("b", 0.75)]
    )


def wide(kw):
    meters = {"m1": 0.25 * kw["value"], "m2": 0.75 * kw["value"], "spare": 9.0}
    return pd.DataFrame({"time": iso(kw.index)} | meters)


def day_rows(kw):
    """A row for each day, and a column for each hour."""
    times = kw.index.tz_convert(ZONE)
    table = kw["value"].set_axis([times.strftime("%Y-%m-%d"), times.strftime("h%H:%M")]).unstack()
    return table.reset_index(names="day")


def numbered(kw):
    """Hours counted from 1, each with four numbered intervals."""
    times = kw.index.tz_convert(ZONE)
    hours = pd.DataFrame({"day": times.strftime("%Y-%m-%d"), "hour": times.hour + 1})
    hours[list(kw)] = kw.to_numpy()
    return hours.merge(pd.DataFrame({"part": [1, 2, 3, 4]}), how="cross")


@dataclass(frozen=True)
class Layout:
    table: object  # makes the table from a frame of mean kW
    keys: dict
    file_keys: dict  # those that a query does not take
    suffix: str = "csv"

    def block(self, stem):
        return {"file": f"{stem}.{self.suffix}"} | self.keys | self.file_keys

    def write(self, folder, stem, kw):
        path, table = folder / f"{stem}.{self.suffix}", self.table(kw)
        if sheet := self.file_keys.get("sheet"):
            with pd.ExcelWriter(path) as book:
                self.table(kw + 1).to_excel(book, sheet_name="Draft", index=False)
                table.to_excel(book, sheet_name=sheet, index=False)
        else:
            table.to_csv(path, index=False, sep=";", encoding=self.file_keys.get("encoding"))
        return path


VALUE = {"column": "value", "unit": "kW"}
DAYS = {"time_column": "day", "timezone": ZONE, "unit": "kW"}
LAYOUTS = {
    "days": Layout(day_rows, DAYS | {"period_columns": "h*"}, {}),
    "numbered": Layout(
        numbered, DAYS | VALUE | {"hour_column": "hour", "interval_column": "part"}, {}
    ),
    "local": Layout(local, VALUE | LOCAL, {"encoding": "cp1250"}),
    "issued": Layout(issued, VALUE | ISSUED, {"sheet": "Final"}, "xlsx"),
    "registers": Layout(
        registers, VALUE | {"unit": "kWh", "meter_column": "meter", "cumulative": True}, {}
    ),
    "wide": Layout(wide, {"time_column": "time", "meter_columns": ["m1", "m2"], "unit": "kW"}, {}),
}
