from datetime import date

import bidder
from bidder.fleets.homes.job import run_flexibility
from tests.fleets.portfolios import DAY, SHORT, TANK, fleet_portfolio, fleet_table, homes_portfolio

NAME = "<b>a & b</b>"


def test_both_reports_show_what_a_thermostat_fleet_cannot_deliver(tmp_path, visit):
    table, fleet = fleet_table(first="2026-03-09"), {"other_load_kw": 500, "check_scenarios": 1}
    config, day = (
        bidder.load_config(fleet_portfolio(tmp_path, table, fleet, name=NAME)),
        date.fromisoformat(DAY),
    )
    page = visit(bidder.run(config, day=day, model="naive").directory / "report.html")
    assert "at 02:00–24:00 (lower comfort limit)" in page.inner_text("#delivery")
    assert page.locator("#delivery .trace circle").count() == 22

    page = visit(bidder.run_dispatch(config, day=day).directory / "report.html")
    assert page.inner_text("h1") == NAME
    assert "Not in 22 of 24 periods" in page.inner_text("#dispatch_verdict")
    assert "4.80 MWh" in page.inner_text("#dispatch_verdict")
    assert page.locator(".chart:has(.trace path)").count() == 5


def test_the_homes_report_draws_its_charts_and_labels_a_fallback(tmp_path, visit):
    config = bidder.load_config(homes_portfolio(tmp_path, [TANK]))
    page = visit(run_flexibility(config, day=SHORT).directory / "report.html")
    assert "Fallback: the volumes are rounded" in page.inner_text("#homes_warnings")
    for section in ("scenarios", "trajectories", "blocks"):
        assert page.locator(f"#homes_{section} .trace").count() > 2
