"""Reductions of the chain that leave the unreliability exactly as it is."""

from bdmp.shrinking.plan import shrunk

__all__ = ["shrunk"]
