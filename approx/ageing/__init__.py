"""Ageing: when is the MTTF exponential pessimistic, and until when?"""

from approx.ageing.classes import Verdict, numerical_classes
from approx.ageing.crossing import crossing_time, crossing_time_by_sn
from approx.ageing.monotonicity import nbu_by_partial_order, nbu_by_total_order
from approx.ageing.switching import SwitchingLeaf
from bdmp.exact import hazard_rate

__all__ = [
    "SwitchingLeaf",
    "Verdict",
    "crossing_time",
    "crossing_time_by_sn",
    "hazard_rate",
    "nbu_by_partial_order",
    "nbu_by_total_order",
    "numerical_classes",
]
