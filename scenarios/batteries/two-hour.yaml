# An illustrative two-hour battery.
capacity_mwh: 20
power_mw: 10
charge_efficiency: 0.95
discharge_efficiency: 0.95
degradation_per_mwh: 4
