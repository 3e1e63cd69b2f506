# Bid India's day-ahead market in 15-minute blocks, with a merchant's costs. The model needs gridtape[forecast].
#
# Download the day-ahead "Market Snapshot" in 15-minute blocks from iexindia.com, for two months or more, into the
# folder below, or name it with --set. The model cannot bid in the first three weeks: to compare it fairly, add
# `delivery: {from: …}` at least seven weeks after the first day.
#
# Money is in INR. Every cost and time here is an illustration: put in those of your own contracts.
data: {prices: iex, series: MCP}
market: {timezone: Asia/Kolkata, bid_step_mw: 0.1}
battery:
  capacity_mwh: 20
  power_mw: 10
  charge_efficiency: 0.95
  discharge_efficiency: 0.95
  degradation_per_mwh: 1471 # paid both on the way in and on the way out
  transmission_loss: 0.03
  capacity_fade_per_year: 0.02
  efficiency_fade_per_year: 0.005
  max_cycles_per_day: 2
fees:
  named_per_mwh: {exchange: 20, state_dispatch: 5, regional_dispatch: 2}
deviations:
  size: 0.05
  bands:
    - {up_to: 0.12}
    - {up_to: 0.25, short_factor: 1.1, long_factor: 0.9}
    - {short_price: 10000, long_price: 0} # the market's cap and floor
agents:
  model: {type: day_ahead, auction_closes: "11:00"}
  mean: {type: day_ahead, auction_closes: "11:00", forecaster: recent_mean}
  yesterday: {type: day_ahead, auction_closes: "11:00", forecaster: yesterday}
  thresholds: {type: day_ahead, auction_closes: "11:00", forecaster: recent_mean, policy: thresholds}
  foresight: {type: day_ahead, auction_closes: "11:00", forecaster: foresight}
