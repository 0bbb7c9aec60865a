"""Documents as tables: a workbook, a folder of CSV files, or one CSV file."""
