"""The three places where a run can be priced: inline, on an embedded farm, or on a standing one."""
