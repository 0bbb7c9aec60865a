"""Workers, for the tree, `stress` and `bench` alike.

A worker is a new interpreter with a channel for messages. It runs the function `work(parent)` of a module, on this
machine or behind a task of a Dask cluster.
"""
