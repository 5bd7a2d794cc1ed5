"""Reference answers, from a model's chain."""

from bdmp.exact.over_time import hazard_rate, unavailability, unreliability

__all__ = ["hazard_rate", "unavailability", "unreliability"]
