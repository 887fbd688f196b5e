# An invented site off an island, with a bank, a deep channel and a wreck. Every price is invented too.
version: 1
name: Offshore
turbine: {file: offshore-turbine.csv, diameter_m: 170, hub_height_m: 110}
wind: {file: offshore-wind.csv, direction_step_deg: 3}
site:
  crs: EPSG:32632
  boundary: [[400700, 6301200], [406900, 6300700], [407600, 6303400], [406700, 6306600], [401600, 6306200]]
  depth: offshore-depth.asc
  max_depth_m: 40
layout: {min_turbines: 15, max_turbines: 45, separation_d: 4}
wake: {fit: bastankhah}
economics:
  currency: EUR
  price_per_mwh: 76
  discount_rate: 0.06
  years: 25
  losses: 0.06
  turbine_cost: 19000000
  opex_per_turbine: 550000
  fixed_cost: 25000000
  foundation: {depth_m: [15, 25, 40], cost: [2600000, 3500000, 6200000]}
cables:
  substations: [[404300, 6303100]]
  types: [{turbines: 3, cost_per_m: 420}, {turbines: 6, cost_per_m: 640}]
  max_feeders: 8
  avoid: [{points: [[403200, 6302500]], buffer_m: 350}]  # the wreck
noise: {receptors: offshore-homes.csv, limit_db: 42, sound_power_db: [91, 98, 103, 105, 105, 102, 96, 84], ground: 0}
