version: 1
name: A grid
turbine: {diameter_m: 112, rated_kw: 3000, cp: 0.45, cut_in_ms: 3, cut_out_ms: 25}
wind:
  - {direction_deg: 0, speed_ms: 10, probability: 0.1}
  - {direction_deg: 90, speed_ms: 8, probability: 0.2}
  - {direction_deg: 180, speed_ms: 12, probability: 0.3}
  - {direction_deg: 270, speed_ms: 9, probability: 0.4}
site:
  grid: {rows: 5, columns: 6, cell_d: 1, frame: 0}
  blocked: [[2, 3]]
  cost_kw: 100
layout: {min_turbines: 1, max_turbines: 4, separation_d: 3}
wake: {alpha: 0.05324, beta: 0, gamma: 0.11859, rho: 0.2932}
