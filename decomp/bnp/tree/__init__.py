"""The branch-and-price tree, in SCIP."""
