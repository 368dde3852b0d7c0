# yaml-language-server: $schema=../../portfolio.schema.json
# Homes with heat pumps, whose number and grid tariff both change on 1 April.
name: retailer-homes
simulated: true

market: {preset: nordpool, area: DK1}

sources:
  load: {file: data/homes.csv, column: load_kw, unit: kW}
  metered_size: {file: data/homes.csv, column: meters_reported}
  pool_size: {file: customers.csv, column: customers, hold: true}
  tariff: {file: tariff.csv, column: tariff, unit: EUR/MWh, hold: true}
  price: {file: data/market.csv, column: price_eur_mwh, unit: EUR/MWh}
  imbalance_price: {file: data/market.csv, column: imbalance_price_eur_mwh, unit: EUR/MWh}
  temperature: {file: data/market.csv, column: temperature_forecast_c, known_at_column: issued_at}

pool:
  mode: heating

auto:                           # for a quick first run
  candidates: [mixture, boosting]
  window_days: 7
