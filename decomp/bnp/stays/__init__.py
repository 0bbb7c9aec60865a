"""Ships in branch-and-price: stays as columns, their pricing, and branching that keeps it."""
