"""Linear models as matrices, and the adapters that hand them to HiGHS and SCIP."""
