"""Finds data that is uniform but for its zero or all-ones words.

Enough of those lower the forecast so far that the other probes take the data for raw noise.
"""

import itertools

import numpy as np

from stream_lrs._checks.repeated_word import RepeatedWord, describe
from stream_lrs._diagnosis.capture_view import CaptureView
from stream_lrs._heuristics.finding import Finding, Severity

_LOOKED_AT_BYTES = 1 << 18
_FEWEST_OTHER_BYTES = 2048
_LEAST_SHARE = 0.01
_FILLERS = {"zero_words": 0, "all_ones_words": 0xFF}


def filler_words(view: CaptureView) -> Finding | None:
    if view.as_bytes is None or view.nearly_uniform:
        return None
    data = view.as_bytes[-_LOOKED_AT_BYTES:]
    for size, (kind, filler) in itertools.product((8, 4, 2), _FILLERS.items()):
        alignments = (
            data[phase : phase + (len(data) - phase) // size * size] for phase in range(size)
        )
        words = max(
            (each.reshape(-1, size) for each in alignments),
            key=lambda words: np.count_nonzero((words == filler).all(axis=1)),
        )
        is_other = (words != filler).any(axis=1)
        others = words[is_other]
        share = 1 - len(others) / len(words)
        if share < _LEAST_SHARE or others.size < _FEWEST_OTHER_BYTES:
            continue
        # Words that all lie side by side are one stuck stretch.
        if np.count_nonzero(np.diff(is_other)) <= 2:
            continue
        if CaptureView(np.unpackbits(others.ravel()), 1, packed=True).nearly_uniform:
            counted = describe(kind, 8 * size, len(words) - len(others), len(words))
            message = f"{counted}, and the rest look uniform"
            return Finding(kind, message, RepeatedWord.cause, share, Severity.NO_CLAIM)
    return None
