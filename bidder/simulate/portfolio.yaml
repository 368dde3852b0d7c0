# A starter portfolio. Paths are relative to this file, and an unknown key is an error.
# The values in commented-out lines are the defaults, unless marked as an example.
name: $name
simulated: true               # reports say so. Remove this once the sources are your own

market:
  preset: nordpool            # or ercot, or generic, which writes no exchange file
  area: DK1
  timezone: Europe/Copenhagen # the delivery day's, which at Nord Pool is Central European
  period_minutes: 15          # 15, 30 or 60
  # min_price: -600
  # max_price: 4000
  # portfolio: ACME DK1       # example: the name registered with the exchange

# The sample data is simulated, and runs to $last_day so that there are days to bid. A bid
# sees only the part that was known at its gate closure. Point these at your own files.
sources:
  load: {file: $data_file, column: load_kw, unit: kW}
  price: {file: $data_file, column: price_eur_mwh, unit: EUR/MWh}
  imbalance_price: {file: $data_file, column: imbalance_price_eur_mwh, unit: EUR/MWh}
  # Forecasts, each with the time at which it was issued.
  temperature: {file: $data_file, column: temperature_forecast_c, known_at_column: issued_at}
  predictors:
    wind: {file: $data_file, column: wind_forecast_mw, known_at_column: issued_at}
    sun: {file: $data_file, column: solar_forecast_mw, known_at_column: issued_at}

# For delivery day D, how many days back each series ends.
# delays:
#   load_days: 2
#   price_days: 1

pool:
  mode: heating               # heating, cooling or both

# model: auto                 # or mixture, boosting, homothetic, ramp, naive, ...
auto:
  window_days: 7              # for a quick first run. The default compares 14 days

# Cached fits and replays expire. Without this block nothing is ever deleted.
retention:
  cache_days: 30

# Examples: a bid beyond one of these is held for review.
# guards:
#   max_volume_mw: 40
#   max_change: 0.5

# Example: the sample pool's heat pumps, if you could steer them. See `bidder dispatch`.
# thermostats:
#   count: 6000
#   mode: heating
#   capacitance_kwh_c: [3, 10]  # a number, or a range that the devices are spread over
#   resistance_c_kw: [4, 8]
#   rated_power_kw: [2.2, 3.2]  # electric
#   cop: [2.6, 3.4]
#   setpoint_c: 21
#   half_deadband_c: 0.25
#   comfort_min_c: 19.5
#   comfort_max_c: 22.5
#   other_load_kw: 3000         # the rest of the pool: a number, 24 by the hour, or a file
