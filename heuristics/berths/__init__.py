"""Stays for ships: their queues at the berths, and the search that changes them together with the yard."""
