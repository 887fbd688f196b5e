"""Plain, validated, frozen data: turbine, wind, site, kernel and problem."""
