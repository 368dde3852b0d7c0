# A draft. Paths are relative to this file, and an unknown key is an error.
name: $name

market:
  preset: nordpool
  area: $area
  $clock
  period_minutes: 15          # or 60, if your portfolio at the exchange trades hours
  # portfolio: ACME $area     # the name registered with the exchange, if it differs
  # auction_file: auction-{day}.json  # the exchange's reply, which has the real contract ids
  # allow_selling: true       # if the pool exports

sources:
$load

$prices

  # Open-Meteo's free tier is for non-commercial use. For a business, add
  # `api_key_secret: OPEN_METEO_KEY` to each of these three blocks.
  temperature:
    provider: open-meteo
    sites: &pool              # move these to where your customers are
$towns
  predictors:
    sun:
      provider: open-meteo
      variable: irradiance
      sites: *pool
    wind:
      provider: open-meteo
      variable: wind
      sites:                  # rough places of the wind farms that move the price
$wind

# delays: {load_days: 2}      # the bid for day D counts on the meter up to the end of D minus this
# pool: {mode: heating}       # or cooling. By default both are tried
# guards: {max_volume_mw: 40} # a larger bid is held for review

retention:
  cache_days: 30              # cached fits expire. Readings and bids never do
