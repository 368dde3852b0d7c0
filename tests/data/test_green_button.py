import re
from datetime import UTC, datetime

import numpy as np
import pytest

from bidder.config.files import FileSource
from bidder.config.market import Market
from bidder.core.errors import InputError
from bidder.data.sources import green_button
from bidder.data.sources.green_button import read_green_button
from bidder.data.sources.readings import Request
from tests.support import shared

T0 = int(datetime(2026, 1, 5, tzinfo=UTC).timestamp())


def read(*paths, series="load"):
    market = Market(preset="nordpool", area="DK1", period_minutes=60)
    request = Request(series, "sources.load", market, paths[0].parent)
    readings = read_green_button(paths, FileSource(file=paths[0].name), request)
    return readings.rows.dropna(subset="value").set_index("start"), " ".join(
        readings.notes + readings.remarks
    )


def channel(values, point=1, seconds=3600, first=0, **kind):
    kind = {"uom": 72, "flowDirection": 1} | kind
    name = "-".join(map(str, [point, seconds, *kind.values()]))
    own = f"/UsagePoint/{point}/MeterReading/{name}"
    fields = "".join(f"<{key}>{value}</{key}>" for key, value in kind.items())
    readings = "".join(
        f"<IntervalReading><timePeriod><duration>{seconds}</duration><start>{T0 + n * seconds}"
        f"</start></timePeriod><value>{value}</value></IntervalReading>"
        for n, value in enumerate(values, first)
    )
    return (
        f'<entry><link rel="self" href="{own}/IntervalBlock/1"/>'
        f"<content><IntervalBlock>{readings}</IntervalBlock></content></entry>"
        f'<entry><link rel="self" href="{own}"/><link rel="related" href="/ReadingType/{name}"/>'
        "<content><MeterReading/></content></entry>"
        f'<entry><link rel="self" href="/ReadingType/{name}"/>'
        f"<content><ReadingType>{fields}</ReadingType></content></entry>"
    )


def feed(path, *channels):
    path.write_text(f'<feed xmlns="http://www.w3.org/2005/Atom">{"".join(channels)}</feed>')
    return path


def by_pattern(text):
    """Each reading's start and value, found without an XML parser."""
    pattern = r"IntervalReading>.*?start>(\d+)<.*?value>(\d+)<.*?IntervalReading>"
    return {int(start): int(value) for start, value in re.findall(pattern, text, re.S)}


def test_the_standards_sample():
    path = shared("samples", "greenbutton", "standard_sample_hourly_nine_days.xml")
    rows, _ = read(path)
    expected = {start: wh / 1000 for start, wh in by_pattern(path.read_text()).items()}
    assert len(rows) == 216
    assert rows["value"].to_dict() == pytest.approx(expected)
    # The file's own usage summary states the total.
    stated = re.search(r"<overallConsumptionLastPeriod>.*?<value>(\d+)", path.read_text(), re.S)
    assert rows["value"].sum() == pytest.approx(int(stated[1]) / 1000)


def test_pge_is_import_less_export_through_both_clock_changes():
    path = shared("samples", "greenbutton", "pge_2016.xml")
    flows = {"DEF": {}, "ABC": {}}
    for entry in re.split(r"</(?:\w+:)?entry>", path.read_text()):
        if name := re.search(r"MeterReading/(\w+)/IntervalBlock/", entry):
            flows[name[1]] |= by_pattern(entry)
    bought, sold = flows["DEF"], flows["ABC"]
    # The sample is abridged: 68 hours after the first export lack theirs, and so are missing.
    whole = [t for t in bought if t in sold or t < min(sold)]
    assert (len(bought), len(whole)) == (313, 245)
    expected = {t: (bought[t] - sold.get(t, 0)) / 1e6 for t in whole}
    rows, notes = read(path)
    assert rows["value"].to_dict() == pytest.approx(expected)
    assert rows.loc[1425970800, "value"] == pytest.approx(0.2244)  # 224,400 mWh in an hour
    assert rows["value"].min() < 0
    assert rows["flag"].isna().all()
    assert "import less export" in notes


@pytest.mark.parametrize(
    ("name", "reason"),
    [("gas_not_electricity.xml", "only gas"), ("utilityapi_batch_2024.xml", "only export")],
)
def test_samples_without_load_are_refused(name, reason):
    with pytest.raises(InputError, match=reason):
        read(shared("samples", "greenbutton", name))


def test_usage_points_with_their_own_units_and_steps_are_summed(tmp_path):
    path = feed(
        tmp_path / "a.xml",
        channel([250] * 8, seconds=900),
        channel([1000] * 2),  # the same energy again, by the hour
        channel([2, 3], point=2, uom=38, powerOfTenMultiplier=3),
        channel([-500, 500], point=3, flowDirection=4),
        channel([9, 9], point=4, commodity=7),
        channel([24000], seconds=86400),
    )
    rows, notes = read(path)
    assert list(rows["value"]) == pytest.approx([2.5, 4.5])
    assert "3 meters" in notes and "gas" in notes and "more than an hour" in notes


def test_a_missing_export_reading_is_not_zero(tmp_path):
    export = channel([400, "", 100], first=1, flowDirection=19)
    rows, _ = read(feed(tmp_path / "a.xml", channel([1000] * 4), export))
    assert rows["value"].to_dict() == pytest.approx({T0: 1, T0 + 3600: 0.6, T0 + 10800: 0.9})


def test_overlapping_files_count_once(tmp_path):
    first = feed(tmp_path / "a.xml", channel([1000, 2000, 3000]))
    rows, _ = read(first, feed(tmp_path / "b.xml", channel([2000, 3500, 4000], first=1)))
    np.testing.assert_allclose(rows["value"], [1, 2, 3.5, 4])
    assert rows["flag"].dropna().to_dict() == {T0 + 7200: "conflicting_duplicate"}


@pytest.mark.parametrize(
    ("text", "reason"),
    [
        ('<!DOCTYPE feed [<!ENTITY a "aa"><!ENTITY b "&a;&a;">]><feed>&b;</feed>', "DOCTYPE"),
        ("<a>" * 60 + "</a>" * 60, "too deep"),
        (f"<feed>{channel([1, 2])}"[:-30], "not complete XML"),
        ("<html><body>Sign in</body></html>", "no Green Button readings"),
        (f"<feed>{channel([1, 'n/a'])}</feed>", "value 'n/a'"),
        (f"<feed>{channel([1], uom=73)}</feed>", "uom 73"),
        (f"<feed>{channel([1], accumulationBehaviour=1)}</feed>", "register totals"),
        (f"<feed>{channel([1], powerOfTenMultiplier=999)}</feed>", "powerOfTenMultiplier"),
    ],
)
def test_bad_files_are_refused(tmp_path, text, reason):
    (tmp_path / "a.xml").write_text(text)
    with pytest.raises(InputError, match=reason):
        read(tmp_path / "a.xml")


def test_size_limit_and_series(tmp_path, monkeypatch):
    path = feed(tmp_path / "a.xml", channel([1, 2]))
    with pytest.raises(InputError, match="only load"):
        read(path, series="price")
    monkeypatch.setattr(green_button, "MAX_BYTES", 100)
    with pytest.raises(InputError, match="Split it"):
        read(path)
