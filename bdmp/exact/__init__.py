"""Reference answers, from a model's chain."""

from bdmp.exact.over_time import unavailability, unreliability

__all__ = ["unavailability", "unreliability"]
