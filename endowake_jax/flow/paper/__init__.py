"""The paper form: a sweep of the wind speed, on masks and on points."""
