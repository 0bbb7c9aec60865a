"""Seeded terminals and their traffic."""
