"""Each formulation written once, over thin Gurobi and SCIP back ends."""
