"""Dependability of dynamic systems: BDMPs, FIGARO 0 models and Markov graphs."""

from typing import TYPE_CHECKING

from bdmp import lazy
from bdmp.errors import LimitError, ModelError

if TYPE_CHECKING:
    from bdmp import exact
    from bdmp.curve import Curve
    from bdmp.formats.files import load
    from bdmp.model.bdmp import Bdmp
    from bdmp.model.markov import MarkovChain

__version__ = "0.1.0"
__all__ = ["Bdmp", "Curve", "LimitError", "MarkovChain", "ModelError", "exact", "load"]
__getattr__ = lazy.exports(
    __name__,
    {
        "Bdmp": "model.bdmp",
        "Curve": "curve",
        "MarkovChain": "model.markov",
        "exact": "",
        "load": "formats.files",
    },
)
