"""How variables are packed into 64-bit words."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from bdmp.engine.rules import Variable

# The first two bits of every state.
FAILED_BIT, INSTANTANEOUS_BIT = np.uint64(1), np.uint64(2)
FLAGS = (Variable("(failed)"), Variable("(instantaneous)"))


class Field(NamedTuple):
    """Width 64 holds a float's own bits; any other width holds `value - low`."""

    word: int
    shift: int
    width: int
    low: int


class Layout:
    """Booleans first, one bit each; then the numbers, none of which straddles two words."""

    def __init__(self, variables: Sequence[Variable]) -> None:
        self.variables = variables
        self.fields = [Field(0, 0, 0, 0)] * len(variables)
        self.booleans = sum(v.kind == "boolean" for v in variables)
        position = 0
        for k in sorted(range(len(variables)), key=lambda k: variables[k].kind != "boolean"):
            low, width = 0, 1 if variables[k].kind == "boolean" else 64
            if variables[k].kind == "integer":
                low, high = variables[k].bounds
                width = max(1, (high - low).bit_length())
            if position % 64 + width > 64:
                position += -position % 64
            self.fields[k] = Field(position // 64, position % 64, width, low)
            position += width
        self.words = max(1, -(-position // 64))

    def pack(self, values: Iterable[float]) -> np.ndarray:
        """One packed row, as an array of shape (1, words)."""
        row = np.zeros((1, self.words), np.uint64)
        for (word, shift, width, low), value in zip(self.fields, values, strict=True):
            bits = np.float64(value).view(np.uint64) if width == 64 else np.uint64(int(value) - low)
            row[0, word] |= bits << np.uint64(shift)
        return row

    def column(self, rows: np.ndarray, index: int) -> np.ndarray:
        """The values of one variable in packed rows."""
        word, shift, width, low = self.fields[index]
        if width == 64:
            return np.ascontiguousarray(rows[:, word]).view(np.float64)
        bits = (rows[:, word] >> np.uint64(shift)) & np.uint64(2**width - 1)
        return bits.astype(np.float64) + low
