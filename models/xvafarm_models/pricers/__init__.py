"""Default-free values that several analytics share."""
