"""Names for transitions: a label is one number for a list of outcomes."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from bdmp.engine.rules import Event, Outcome
from bdmp.engine.store import StateStore

EMPTY = 0


class Labels:
    """A trie of outcomes: a label is an earlier label followed by one outcome."""

    def __init__(self, outcomes: Sequence[Outcome]) -> None:
        self._outcomes = outcomes
        self._trie = StateStore(1)
        self._trie.add(np.full((1, 1), 2**64 - 1, np.uint64))  # EMPTY
        self._trie.add(np.arange(len(outcomes), dtype=np.uint64)[:, None].copy())

    def __len__(self) -> int:
        return len(self._trie)

    @staticmethod
    def single(outcomes: np.ndarray) -> np.ndarray:
        return outcomes + np.int32(1)

    def extended(self, labels: np.ndarray, fired: np.ndarray) -> np.ndarray:
        """Each label followed by its row of `fired`, in which -1 is no outcome."""
        labels = labels.copy()
        for column in fired.T:
            rows = np.flatnonzero(column >= 0)
            keys = (labels[rows].astype(np.uint64) << np.uint64(32)) | column[rows].astype(
                np.uint64
            )
            labels[rows] = self._trie.add(keys.reshape(-1, 1))
        return labels

    def outcomes(self, label: int) -> list[int]:
        outcomes = []
        while label != EMPTY:
            label, outcome = divmod(int(self._trie.states[label, 0]), 2**32)
            outcomes.append(outcome)
        return outcomes[::-1]

    def events(self, label: int) -> list[Event]:
        return [self._outcomes[outcome].event for outcome in self.outcomes(label)]

    def counts(self, kind: str) -> np.ndarray:
        """For every label, how many of its events are of this kind."""
        own = np.array([outcome.event.kind == kind for outcome in self._outcomes], np.int32)
        keys = self._trie.states[1:, 0]
        counts = np.concatenate([[0], own[keys & np.uint64(2**32 - 1)]]).astype(np.int32)
        earlier = np.concatenate([[EMPTY], (keys >> np.uint64(32)).astype(np.int64)])
        while earlier.any():  # pointer doubling
            counts, earlier = counts + counts[earlier], earlier[earlier]
        return counts
