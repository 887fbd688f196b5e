"""A linear model in no solver's terms, and thin Gurobi and SCIP back ends for it. Any engine may use them."""
