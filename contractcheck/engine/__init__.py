"""Deciding whether a system meets its contract. Returns results and prints nothing."""
