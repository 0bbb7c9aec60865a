"""Benchmarks: `ppsfp bench` writes a record per run, and these functions turn records into tables and a picture."""

from decomp.study.bench.profile import plot_profile
from decomp.study.bench.records import Record, load_records
from decomp.study.bench.table import Table
from decomp.study.bench.tables import (
    certificate_table,
    head_to_head,
    instance_table,
    paper_tables,
    plugin_table,
    root_table,
    summary_table,
)

__all__ = [
    "Record",
    "Table",
    "certificate_table",
    "head_to_head",
    "instance_table",
    "load_records",
    "paper_tables",
    "plot_profile",
    "plugin_table",
    "root_table",
    "summary_table",
]
