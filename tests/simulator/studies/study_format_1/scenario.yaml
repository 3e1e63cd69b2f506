data:
  orders:
  columns:
  synthetic:
    seed: 1
    start: '2021-10-04'
    days: 1
    orders_per_day: 2000
    products:
    - 60
    mean_price_per_mwh: 90.0
    daily_swing_per_mwh: 60.0
    weekend_discount_per_mwh: 15.0
    weather_per_mwh: 18.0
    hourly_noise_per_mwh: 5.0
    glut_share: 0.08
    glut_price_per_mwh: -25.0
    ramp_overshoot: 2.5
    volatility_per_mwh: 25.0
    quarter_hour_volatility_per_mwh: 10.0
    correlation_span: 3h
    activity_halves_at: 1h
    live_orders: 140
    depth_mw: 400.0
    quoted_spread_per_mwh: 1.0
    impact_per_mwh: 5.0
    spread_doubles_at: 4h
    quarter_hour_thinness: 2.0
    taker_share: 0.03
    taker_mw: 4.0
    mispricing_share: 0.02
    mispricing_per_mwh: 3.0
    mispricing_mw: 15.0
    shortest_mispricing: 5ms
    longest_mispricing: 10s
  prices:
  series:
  timezone:
  day_first:
  resample:
market:
  preset: epex-de
  products:
  - 60
  timezone: Europe/Berlin
  opens:
    hour: 15:00:00
    half_hour: 15:30:00
    quarter_hour: 16:00:00
  closes_before: 5min
  agents_stop_before: 30min
  tick: 0.01
  lot_mw: 0.1
  min_price: -9999.0
  max_price: 9999.0
  imbalance_penalty_per_mwh: 100.0
delivery:
  from:
  to:
battery:
  capacity_mwh: 10.0
  power_mw: 10.0
  charge_mw:
  discharge_mw:
  max_position_mw:
  charge_efficiency: 1.0
  discharge_efficiency: 1.0
  degradation_per_mwh: 1.0
  min_soc: 0.0
  max_soc: 1.0
  initial_soc:
  final_soc:
  final_value_per_mwh: 0.0
  max_cycles_per_day:
  max_cycles_per_week:
  max_cycles_per_year:
  capital_cost:
  limits:
  opening_positions:
fees:
  trading_per_mwh: 0.0
latency:
  feed: 0ms
  solve: 0ms
  entry: 0ms
  response: 0ms
  seed: 1
book: separate
agents:
  agent:
    type: rolling_intrinsic
    wake: 1h
    start_delay: 0ms
    look_ahead:
    signals:
    solver: exact
    phi: 0.0
    one_sided_spread: 100.0
    wear: traded
    states: 11
    action_step_mw:
    work_limit: 5000000
    gap: 0.0
    time_limit: 10s
    forecast:
    horizon:
