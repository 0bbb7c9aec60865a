"""Searches for a good allocation of the yard."""
