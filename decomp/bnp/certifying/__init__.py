"""Puts the duals that prove a node's bound into the verifier's terms, for the run's certificate."""
