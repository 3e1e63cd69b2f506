# gridtape cycle-cost cycle-cost.yaml --target 1.5 --max-per-day 2.5 [--agent window]
# The prices are synthetic.
data: {prices: prices/synthetic.csv}
battery: {capacity_mwh: 4, power_mw: 2, charge_efficiency: 0.9, discharge_efficiency: 0.9}
agents:
  oracle: {type: oracle}
  window: {type: rolling_intrinsic, look_ahead: 12h}
