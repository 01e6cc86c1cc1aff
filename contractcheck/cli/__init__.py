"""The command line. Importing it loads no numerical library."""

from contractcheck.cli.app import main

__all__ = ["main"]
