name: A fitted site
layouts:
- coordinates:
    x: [500170.5550859204, 500757.6689356712, 500919.98365998047, 500054.1044020314,
      500304.289756793]
    y: [6000439.611132638, 6000902.704479191, 6000322.439572295, 6000020.000676502,
      6001018.6867562225]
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
