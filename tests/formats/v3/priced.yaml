version: 1
name: A priced site
turbine: {diameter_m: 112, hub_height_m: 90, rated_kw: 3000, cp: 0.45, cut_in_ms: 3, cut_out_ms: 25}
wind:
  - {direction_deg: 180, speed_ms: 12, probability: 0.4}
  - {direction_deg: 270, speed_ms: 9, probability: 0.6}
site:
  candidates: [[0, 0], [400, 30], [800, 0], [50, 500], [450, 520], [900, 480]]
layout: {max_turbines: 4, separation_d: 3, ellipse: {along_d: 4, across_d: 3, direction_deg: 270}}
wake: {alpha: 0.05324, beta: 0, gamma: 0.11859, rho: 0.2932}
economics: {currency: EUR, price_per_mwh: 80, discount_rate: 0.06, years: 20, turbine_cost: 4000000}
cables: {substations: [[300, 250]], types: [{turbines: 2, cost_per_m: 300}]}
noise: {receptors: [[-900, 0]], limit_db: 44, sound_power_db: 104}
