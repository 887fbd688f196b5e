name: A mapped site
layouts:
- coordinates:
    x: [500416.6761226786, 500247.8065343575, 500901.10356033454, 500026.1114267464,
      501078.97365479585]
    y: [6000406.205214486, 6001030.030852554, 6000874.506204639, 6000020.000676502,
      6000230.84896934]
    crs: EPSG:32632
turbines:
  name: turbine
  performance:
    power_curve:
      power_values: [0.0, 600000.0, 2000000.0, 3000000.0, 3000000.0]
      power_wind_speeds: [3.0, 6.0, 9.0, 12.0, 25.0]
    Ct_curve:
      Ct_values: [0.8, 0.8, 0.75, 0.45, 0.05]
      Ct_wind_speeds: [3.0, 6.0, 9.0, 12.0, 25.0]
  hub_height: 90.0
  rotor_diameter: 100.0
