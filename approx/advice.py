"""Which approximation suits a model, and what in the model makes it so."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from bdmp.curve import Curve

if TYPE_CHECKING:
    from approx.comparison import Trial

_SIMPLEST_FIRST = ("sri", "sria", "srri", "sn", "slow-fast")


def advice(trials: dict[str, Trial], reference: Curve) -> tuple[str | None, str]:
    """The simplest guaranteed method within 1 % of the truth, or else about as close as any."""
    errors = {
        name: float(np.abs(error).max())
        for name in _SIMPLEST_FIRST
        if name in trials and (error := trials[name].relative_error) is not None
    }
    if not errors:
        return None, "No method with a guarantee ran, so none can be recommended."
    good = max(0.01, 1.1 * min(errors.values()))
    name = next(name for name, error in errors.items() if error <= good)
    verdict = f"its largest error at these times is {100 * errors[name]:.3g} %"
    if errors[name] > 1:
        reason = f"No approximation suits this model. The closest is {name}, and {verdict}."
    else:
        reason = f"{name} suits this model best: {_why(name, trials[name].curve)}, and {verdict}."
    if (reference.upper > 1.05 * reference.lower).any():
        reason += " The reference bracket is wide, so these errors are rough."
    estimate = trials.get("mttf-exponential")
    if estimate is not None and estimate.pessimistic is False:
        reason += " The MTTF exponential is optimistic here: do not sign with it."
    return name, reason


def _why(name: str, curve: Any) -> str:
    if name == "sri":
        return "the time spent in degraded states hardly matters"
    if name == "sria":
        return "what SRI neglects is mostly the stay in the first degraded state"
    if name == "srri":
        return f"{curve.long_share:.0%} of the returns wait in a state without repair"
    if name == "sn":
        return "few sequences fit in the mission, as when nothing is repaired or time is short"
    return (
        f"it keeps the time spent in {curve.stats['slow_states']:,} slow states, and drops only "
        f"stays of up to {curve.fast_stay:.3g} on average"
    )
