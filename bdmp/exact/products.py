"""Long dot products, kept away from BLAS.

Its threads go on spinning after a call, on the cores that `Stepper` is about to need.
"""

from __future__ import annotations

import numpy as np


def dot(left: np.ndarray, right: np.ndarray) -> float:
    return float(np.einsum("i,i", left, right))
