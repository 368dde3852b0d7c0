# A starter portfolio. Paths are relative to this file, and an unknown key is an error.
# The values in commented-out lines are the defaults, unless marked as an example.
name: $name

market:
  preset: nordpool            # or ercot, or generic, which writes no exchange file
  area: DK1
  timezone: Europe/Copenhagen # delivery days run from midnight to midnight here
  period_minutes: 60          # 15, 30 or 60
  # min_price: -600
  # max_price: 4000
  # portfolio: ACME DK1       # example: the name registered with the exchange

# The sample data is simulated, and runs to $last_day so that there are days to bid. A bid
# sees only the part that was known at its gate closure. Point these at your own files.
sources:
  load: {file: $data_file, column: load_kw, unit: kW}
  price: {file: $data_file, column: price_eur_mwh, unit: EUR/MWh}
  imbalance_price: {file: $data_file, column: imbalance_price_eur_mwh, unit: EUR/MWh}
  temperature: {file: $data_file, column: temperature_c}

# For delivery day D, how many days back each series ends.
# delays:
#   load_days: 2
#   price_days: 1

pool:
  mode: heating               # heating, cooling or both

# model: auto                 # or mixture, boosting, homothetic, ramp, naive, ...

# Examples: a bid beyond one of these is held for review.
# guards:
#   max_volume_mw: 40
#   max_change: 0.5
