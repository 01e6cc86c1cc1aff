"""Reasoning about contracts alone: composition and refinement. `docs/networks.md` states the proof rule."""

from contractcheck.network.composition import verify_network
from contractcheck.network.refinement import refines

__all__ = ["refines", "verify_network"]
