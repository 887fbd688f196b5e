# An invented site: a concave headland and an islet, with a lake and a village kept clear.
version: 1
name: Headland
turbine: {file: headland-turbine.csv, diameter_m: 130, hub_height_m: 110}
wind: {file: headland-wind.csv, direction_step_deg: 3, height_m: 110}
site:
  boundary: headland-boundary.geojson
  exclusions:
    - [[1500, 1250], [2050, 1150], [2300, 1500], [1950, 1850], [1550, 1700]]  # the lake
    - {circle: {x_m: 450, y_m: 350, radius_m: 550}}                           # the village
  setback_m: 65
layout: {min_turbines: 24, max_turbines: 24, separation_d: 3}
wake: {fit: bastankhah}
layouts: headland-rows.csv  # a first design, in straight rows
