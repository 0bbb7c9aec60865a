"""The pricing problems of the master, and the pricer that needs SCIP. The others are in `decomp.pricing`."""
