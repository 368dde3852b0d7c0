# yaml-language-server: $schema=../../portfolio.schema.json
# A few large customers, who tell the desk of their plans and do not follow prices.
name: retailer-industry
simulated: true

market: {preset: nordpool, area: DK1}

sources:
  load: {file: data/industry.csv, column: load_kw, unit: kW}
  price: {file: data/market.csv, column: price_eur_mwh, unit: EUR/MWh}

adjustments: adjustments.csv

model: like_days
auto:
  candidates: [like_days]
