"""The most that a file may hold. docs/shop-file.md lists these for users."""

MAX_FILE_BYTES = 32 * 2**20
MAX_DEPTH = 64
MAX_VALUES = 3_000_000
"""Keys, values or cells in one file, counting every use of a YAML alias."""
MAX_ALIASED_VALUES = 1_000_000
MAX_MACHINES = 10_000
MAX_OPERATIONS = 200_000
"""In all jobs together: a few lines of orders can multiply a long routing."""
MAX_JOB_OPERATIONS = 2_000

MAX_UNPACKED_BYTES = 64 * 2**20
MAX_WORKBOOK_PARTS = 1_000
MAX_ROWS = 200_000
MAX_COLUMNS = 1_000
