"""Each formulation written once, for any back end."""
