"""Documents to and from JSON, workbooks and CSV."""
