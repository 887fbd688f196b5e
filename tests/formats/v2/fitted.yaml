version: 1
name: A fitted site
turbine:
  diameter_m: 100
  hub_height_m: 90
  speed_ms: [3, 6, 9, 12, 25]
  power_kw: [0, 600, 2000, 3000, 3000]
  ct: [0.8, 0.8, 0.75, 0.45, 0.05]
wind: {file: ../v1/rose.csv, direction_step_deg: 30, height_m: 60, shear: 0.14}
site:
  crs: EPSG:32632
  boundary: [[500000, 6000000], [501200, 6000000], [501000, 6000900], [500000, 6001100]]
  exclusions:
    - {circle: {x_m: 500600, y_m: 6000500, radius_m: 150}}
    - {file: road.geojson, buffer_m: 60}
  setback_m: 20
layout: {turbines: 5, separation_d: 3}
wake: {fit: bastankhah}
existing:
  - {file: older.csv, name: the older farm, owned: true}
