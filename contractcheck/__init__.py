"""Verify assume/guarantee contracts of linear control systems."""
