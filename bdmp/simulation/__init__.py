"""Monte Carlo simulation, plain or with importance sampling."""

from bdmp.simulation.estimates import simulate

__all__ = ["simulate"]
