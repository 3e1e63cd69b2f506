# An illustrative four-hour battery, with a warranty's limits on its level and cycles.
capacity_mwh: 400
power_mw: 100
charge_efficiency: 0.94
discharge_efficiency: 0.94
min_soc: 0.1
max_soc: 0.9
max_cycles_per_day: 1
