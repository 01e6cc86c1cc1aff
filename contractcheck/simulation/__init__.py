"""Single runs of a system, to look at. A run can break a contract, but never prove one."""
