# yaml-language-server: $schema=../portfolio.schema.json
# German homes with rooftop PV, whose net load is negative at noon. The bid sells that surplus.
name: german-prosumers

market:
  preset: nordpool
  area: TTG                               # TenneT's control area
  timezone: Europe/Berlin
  allow_selling: true

sources:
  load: {file: net-load.csv, column: net_kw, unit: kW}  # an export is negative
  price: {provider: entsoe, history_days: 730}          # more history, a better price forecast
  temperature:
    provider: open-meteo
    api_key_secret: OPEN_METEO_KEY
    sites: &roofs                         # weighted by the pool's PV
      - {latitude: 48.1, longitude: 11.6, weight: 2}
      - {latitude: 52.4, longitude: 9.7}
  predictors:
    sun: {provider: open-meteo, api_key_secret: OPEN_METEO_KEY, variable: irradiance, sites: *roofs}
    wind:
      provider: open-meteo
      api_key_secret: OPEN_METEO_KEY
      variable: wind
      sites: [{latitude: 53.6, longitude: 9.2}, {latitude: 52.5, longitude: 12.5}]
    demand: {provider: entsoe, variable: load_forecast}

schedule:
  start: "10:00"                          # ENTSO-E's load forecast is not due any earlier

guards:
  max_volume_mw: 60                       # for sales as for purchases
