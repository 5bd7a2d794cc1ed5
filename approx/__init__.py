"""Derode's approximations for deferred repairs and ageing components, and their comparison."""

from typing import TYPE_CHECKING

from bdmp import lazy

if TYPE_CHECKING:
    from approx import ageing
    from approx.comparison import Comparison, compare
    from approx.reduction.matrix import slow_fast_matrix
    from approx.reduction.method import SlowFastCurve, slow_fast
    from approx.returns import mttf_exponential, sria, srri

__all__ = [
    "Comparison",
    "SlowFastCurve",
    "ageing",
    "compare",
    "mttf_exponential",
    "slow_fast",
    "slow_fast_matrix",
    "sria",
    "srri",
]
__getattr__ = lazy.exports(
    __name__,
    {
        "Comparison": "comparison",
        "SlowFastCurve": "reduction.method",
        "ageing": "",
        "compare": "comparison",
        "mttf_exponential": "returns",
        "slow_fast": "reduction.method",
        "slow_fast_matrix": "reduction.matrix",
        "sria": "returns",
        "srri": "returns",
    },
)
