version: 1
name: A site
turbine:
  diameter_m: 100
  hub_height_m: 90
  speed_ms: [3, 6, 9, 12, 25]
  power_kw: [0, 600, 2000, 3000, 3000]
  ct: [0.8, 0.8, 0.75, 0.45, 0.05]
wind: {file: rose.csv, direction_step_deg: 10, height_m: 90}
site:
  boundary: [[500000, 6000000], [501200, 6000000], [501000, 6000900], [500000, 6001100]]
  exclusions: [{circle: {x_m: 500600, y_m: 6000500, radius_m: 150}}]
  setback_m: 20
  candidate_spacing_d: 1
layout: {min_turbines: 6, max_turbines: 6, separation_d: 3}
wake: {file: kernel.yaml}
