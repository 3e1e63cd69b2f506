# Bid the German day-ahead auction for 2024, beside the baselines. The model needs gridtape[forecast].
#
# Download two hourly CSV files for 2023 and 2024, in English, from smard.de (Market data, Download): "Day-ahead prices"
# and "Forecasted consumption". Save them under the names below, or name them with --set.
data: {prices: smard/prices.csv, series: Germany}
delivery: {from: 2024-01-01, to: 2024-12-31}
market: {bid_step_mw: 0.1}
battery:
  capacity_mwh: 20
  power_mw: 10
  charge_efficiency: 0.95
  discharge_efficiency: 0.95
  degradation_per_mwh: 4
fees: {trading_per_mwh: 0.09}
agents:
  model:
    type: day_ahead
    columns:
      # The file does not say when it was published: 10:00 on the day before is an assumption.
      load: {file: smard/consumption.csv, series: grid load, published_at: "10:00"}
  mean: {type: day_ahead, forecaster: recent_mean}
  careful_mean: {type: day_ahead, forecaster: recent_mean, beta: 0.5}
  yesterday: {type: day_ahead, forecaster: yesterday}
  thresholds: {type: day_ahead, forecaster: recent_mean, policy: thresholds}
  foresight: {type: day_ahead, forecaster: foresight}
