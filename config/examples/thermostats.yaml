# yaml-language-server: $schema=../portfolio.schema.json
# Heat pumps whose set-point you steer. `bidder run` tries each bid on them, and after the auction
# `bidder dispatch` plans the set-points that follow what was bought.
name: thermostats

market:
  preset: nordpool
  area: DK1

sources:
  load: {file: meter.csv, column: load_kw, unit: kW}
  price: {provider: energidataservice}
  temperature:
    provider: open-meteo
    api_key_secret: OPEN_METEO_KEY
    sites: [{latitude: 56.2, longitude: 10.2}]

pool:
  mode: heating

awarded:                                  # the exchange's result, as start,volume_mw
  file: awards/{day}.csv

thermostats:
  count: 6000
  mode: heating
  capacitance_kwh_c: [3, 10]              # a number, or a range that the devices are spread over
  resistance_c_kw: [4, 8]
  rated_power_kw: [2.2, 3.2]              # electric
  cop: [2.6, 3.4]
  setpoint_c: 21
  half_deadband_c: 0.25
  comfort_min_c: 19.5
  comfort_max_c: 22.5
  other_load_kw: 3000                     # the rest of the pool
