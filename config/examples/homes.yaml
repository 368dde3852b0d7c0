# yaml-language-server: $schema=../portfolio.schema.json
# Homes whose battery and water heater you steer. `bidder flexibility` bids them as a group of
# blocks. Submit that in place of the bid of `bidder run`, or their load is bought twice.
name: homes

market:
  preset: nordpool
  area: DK1

sources:
  load: {file: meter.csv, column: load_kw, unit: kW}
  price: {provider: energidataservice}

homes:
  kinds:
    - name: villa
      count: 5000
      net_load:                           # your forecast of one home's other load less its PV,
        file: net-load/{day}.csv          # with the columns time,low,median,high
        unit: kW
        quantiles: {0.1: low, 0.5: median, 0.9: high}
      battery: {capacity_kwh: 3.2, charge_kw: 1.5, discharge_kw: 1.5, initial_soc: 0.6}
      water_heater:
        power_kw: 0.5
        initial_c: 60
        draws_l: {7: 40, 19: 20, 21: 30}  # litres by local hour
