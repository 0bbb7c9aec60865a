"""An early bound for a horizon too long to wait for the root LP."""
