# yaml-language-server: $schema=../../portfolio.schema.json
# One order for two pools. docs/guides/desk.md follows it through a week.
name: retailer

market:
  preset: nordpool
  area: DK1
  portfolio: ACME DK1           # the name registered with Nord Pool
  common_prices: true           # also write grid.csv, for Nord Pool's template

pools: [homes.yaml, industry.yaml]

sources:                        # prices and weather are taken from the pools
  contracted: {file: hedges.csv, column: mw, unit: MW, hold: true}
  reference_forecast: {file: data/desk-forecast.csv, column: load_mw, unit: MW}

bidding:
  max_buy_price: 1500           # above it, the desk would rather be short

guards:
  max_change: 0.5               # it allows for the adjustments, sizes and hedges
