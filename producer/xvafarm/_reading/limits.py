"""How much a file may hold. The limits on what a book may ask for are in `xvafarm_models.book.limits`."""

MAX_TABLE_BYTES = 256 * 2**20
MAX_UNPACKED_BYTES = 512 * 2**20
MAX_COLUMNS = 500
MAX_CELLS = 40_000_000
MAX_YAML_BYTES = 64 * 2**20
MAX_NESTING = 32
MAX_VALUES = 10_000_000
MAX_ALIASED_VALUES = 2_000_000
