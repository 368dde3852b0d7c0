# yaml-language-server: $schema=../portfolio.schema.json
# A Danish retailer's heat-pump customers. Only the meter comes from a file.
name: danish-retailer

market:
  preset: nordpool
  area: DK1
  portfolio: ACME DK1                     # the name registered with Nord Pool
  auction_file: auctions/day-ahead-{day}.json  # its reply, saved each morning for the contract ids

sources:
  load:
    file: meter/*.csv
    column: quantity
    unit: kWh
    timezone: Europe/Copenhagen
  price:                                  # in order of preference
    - provider: energidataservice
    - provider: entsoe                    # the token is in $ENTSOE_TOKEN
  imbalance_price:
    provider: energidataservice
  temperature:
    provider: open-meteo
    api_key_secret: OPEN_METEO_KEY        # the secret's name, never the key itself
    sites:                                # weighted by customers
      - {latitude: 56.2, longitude: 10.2, weight: 3}
      - {latitude: 57.0, longitude: 9.9}
  predictors:
    wind:
      provider: open-meteo
      api_key_secret: OPEN_METEO_KEY
      variable: wind
      sites:                              # weighted by installed capacity
        - {latitude: 55.5, longitude: 7.9}
        - {latitude: 53.6, longitude: 9.2, weight: 2}
    sun:
      provider: open-meteo
      api_key_secret: OPEN_METEO_KEY
      variable: irradiance
      sites: [{latitude: 55.7, longitude: 9.5}, {latitude: 51.0, longitude: 10.5}]

pool:
  mode: heating

guards:                                   # a bid beyond one of these is held for review
  max_volume_mw: 80
  max_change: 0.5

intraday:                                 # correct the position every afternoon
  scheduled: true
  premium: 15
  auction_file: auctions/intraday-{day}.json

retention:
  cache_days: 30
