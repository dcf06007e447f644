"""HiGHS, for LPs and MILPs."""
