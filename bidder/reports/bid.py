"""The one-page report on a day's bid."""

import jinja2
import plotly.graph_objects as go

from bidder.arrays import Json
from bidder.bidding import Offer
from bidder.config.market import Market
from bidder.data.history import History

_TEMPLATES = jinja2.Environment(
    loader=jinja2.PackageLoader("bidder.reports"), autoescape=True, undefined=jinja2.StrictUndefined
)


def bid_report(
    manifest: Json, market: Market, offer: Offer, alternatives: dict[str, Offer], history: History
) -> str:
    labels = list(history.day.local_starts.strftime("%H:%M %Z"))
    load = go.Figure(layout={"title": "Expected load", "yaxis_title": "kW"})
    for name, each in {manifest["model"]: offer, **alternatives}.items():
        load.add_scatter(x=labels, y=each.expected_kw, name=name, line_shape="hv")
    price_title = f"Clearing price ({market.currency}/MWh)"
    curves = go.Figure(layout={"title": "Curves", "xaxis_title": price_title, "yaxis_title": "MW"})
    for label, curve in zip(labels, offer.bid.curves, strict=True):
        prices, volumes = (
            [market.min_price, *curve.prices],
            [curve.volumes_mw[0], *curve.volumes_mw],
        )
        curves.add_scatter(x=prices, y=volumes, name=label, line_shape="vh", mode="lines")
    charts = [
        load.to_html(full_html=False, include_plotlyjs=True),
        curves.to_html(full_html=False, include_plotlyjs=False),
    ]
    return _TEMPLATES.get_template("bid.html").render(run=manifest, charts=charts)
