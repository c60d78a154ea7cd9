"""ORE's files, read safely, and its names for things. Every date is a number of days since 1970."""
