# yaml-language-server: $schema=../portfolio.schema.json
# Thousands of meters from a database. bidder sums them, and estimates those that are missing.
name: sql-meters

market:
  preset: nordpool
  area: SE3

sources:
  load:
    # Return the meters, not their sum: SUM would turn a missing meter into lower load.
    query: >
      SELECT meter_id, interval_start, kwh FROM readings
      WHERE interval_start > now() - interval '400 days'
    url_secret: METER_DB_URL              # holds a URL such as postgresql+psycopg://...
    time_column: interval_start
    meter_column: meter_id
    column: kwh
    unit: kWh
  price:
    provider: energidataservice
  temperature:
    provider: open-meteo
    api_key_secret: OPEN_METEO_KEY
    sites: [{latitude: 59.3, longitude: 18.1, weight: 2}, {latitude: 57.7, longitude: 12.0}]

delays:
  load_days: 3                            # these meters report a day later than usual
