"""The most that a file or an option may ask for. Each is tested before the memory that it guards is taken."""

FILE_BYTES = 32 * 2**20
UNPACKED_BYTES = 64 * 2**20
CHECKPOINT_BYTES = 2**30
THREADS = 1_024  # or jobs, on one machine
NESTING = 20
ROWS = 250_000  # of one table
COLUMNS = 200  # filled in one row
SHEETS = 1_000
VALUES = 2_000_000  # of one file, in cells or in JSON
NAME_LENGTH = 200
NUMBER = 1e15  # solvers take 1e20 for infinity

RULE_ROWS = 2_000_000  # of all side rules
RULE_TERMS = 50_000_000
RULE_YIELDS = 200_000  # of one rule
RULE_SECONDS = 20

LENGTHS = {
    "period_hours": 2_000,
    "products": 500,
    "berths": 1_000,
    "equipment": 10_000,
    "subareas": 10_000,
    "routes": 20_000,
    "ships": 2_000,
}
SIZE = 20_000_000  # periods × products × routes
TABLE_ENTRIES = 50_000_000  # of one table, spelt out for every value of its keys
