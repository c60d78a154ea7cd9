"""How much a file may hold. The limits on what a book may ask for are in `xvafarm_models.book.limits`."""

MAX_FILE_BYTES = 256 * 2**20
MAX_YAML_BYTES = 64 * 2**20
MAX_UNPACKED_BYTES = 512 * 2**20
MAX_COLUMNS = 256
MAX_CELLS = 30_000_000
MAX_NESTING = 32
MAX_VALUES = 10_000_000
"""Of one YAML file or mapping, with its aliases expanded."""
