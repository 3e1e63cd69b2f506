# Rules, forecasts and foresight on a week of synthetic quarter-hourly prices, each against the oracle.
# For your own prices: gridtape run price-series.yaml --set data.prices=/path/to/prices.csv
data: {prices: prices/synthetic.csv}
battery: two-hour
fees: {trading_per_mwh: 0.09}
agents:
  oracle: {type: oracle}
  three_hours: {type: rolling_intrinsic, look_ahead: 3h}
  yesterday: {type: rolling_intrinsic, forecast: 1d, horizon: 24h}
  clock: {type: schedule, charge: "12:00-15:00", discharge: "18:00-21:00"}
  threshold: {type: threshold, below: 40, above: 110}
