"""The book that `xvafarm init` writes, and the JSON Schema that editors check it with."""
