# The battery of Schaurecker, Wozabal, Löhndorf and Staake (arXiv 2504.06932).
capacity_mwh: 10
power_mw: 10
charge_efficiency: 0.95
discharge_efficiency: 0.95
degradation_per_mwh: 4
