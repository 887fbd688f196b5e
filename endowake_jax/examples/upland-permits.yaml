# The upland site, with limits on noise and turbulence in place of wide buffers around the homes.
version: 1
name: Upland, permitted
turbine: {file: lease-turbine.csv, diameter_m: 130, hub_height_m: 110, air_density: 1.2}
wind: {file: upland-resource.wrg, shear: 0.16, direction_step_deg: 3}
site:
  crs: EPSG:32632  # the system of the resource grid
  boundary: lease-boundary.kml
  exclusions:
    - {file: upland-roads.geojson, buffer_m: 180}
    - {file: upland-homes.geojson, buffer_m: 200}
existing:
  - file: upland-neighbour.csv
    name: the neighbour
    turbine: {diameter_m: 90, hub_height_m: 80, rated_kw: 2000, cp: 0.44}
    sound_power_db: 103
layout:
  turbines: 12
  ellipse: {along_d: 4, across_d: 3, direction_deg: 255}
wake: {fit: bastankhah}
layouts: upland-rows.csv  # a first design, in straight rows
noise:
  receptors: upland-homes.geojson
  limit_db: 42
  sound_power_db: [86, 93, 97, 99, 100, 98, 92, 80]
turbulence: {class: B, ambient: 0.12}
