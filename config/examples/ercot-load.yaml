# yaml-language-server: $schema=../portfolio.schema.json
# Air conditioners in Houston. The preset brings hours, USD, ERCOT's limits and its 10:00 gate.
name: ercot-load

market:
  preset: ercot
  area: LZ_HOUSTON                        # the settlement point

sources:
  load:
    file: usage/*.csv
    column: usage
    unit: kWh
    timezone: America/Chicago
    time_label: end                       # the time marks the end of its interval
  price:                                  # there is no connector for ERCOT, so save its prices
    file: prices/*.csv
    column: price
    unit: USD/MWh
    where: {point: LZ_HOUSTON}
  temperature:
    provider: open-meteo
    api_key_secret: OPEN_METEO_KEY
    sites: [{latitude: 29.8, longitude: -95.4}]

pool:
  mode: cooling

bidding:                                  # being short in a real-time spike costs more than being long
  short_cost: 30
  long_cost: 15

guards:
  max_daily_spend: 250000
