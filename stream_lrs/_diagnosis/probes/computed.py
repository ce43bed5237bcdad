"""Finds the generator, scrambler or CRC behind the data."""

import math

import numpy as np

from stream_lrs._checks.computed import bet_on
from stream_lrs._diagnosis.capture_view import SIGMAS, CaptureView
from stream_lrs._estimate.confidence import entropy_of
from stream_lrs._heuristics.finding import Finding, Severity
from stream_lrs._kernels.health import parities
from stream_lrs._measures.relations import Kind, TriedRelation, shannon_entropy
from stream_lrs._settings import DEFAULT_CLAIM_PER_BIT, default_claim

_BY_CHANCE = 2.0**-30
_NO_NOISE = "a pseudo-random generator that stands in for the noise"
_WHITENER = "a whitener that hides how weak the noise is"
_BEFORE_THE_WHITENER = "Take the noise before the whitener, and assess that"
_STRONG_ECHO = 0.6
_CLEARLY_BETTER = 0.01
_CRC_GROUPS = 400
_CRC_TRIED_WORDS = 4096
# A parity of fewer bits is a weak bit or an echo.
_FEWEST_CRC_TERMS = 6


def generator_or_scrambler(view: CaptureView) -> Finding | None:
    """Search the capture's end."""
    tried = view.last_window.predictions.relation
    if tried is None or not tried.is_true_to_its_kind:
        return None
    if not bet_on(tried, view.bits, default_claim(view.bits), _BY_CHANCE):
        return None
    if _has_a_simpler_cause(view, tried):
        return None
    description = tried.relation.description
    if tried.relation.kind is not Kind.SCRAMBLER:
        message = f"the samples come from {description}, and have no entropy"
        return Finding("generator", message, _NO_NOISE, 1, Severity.NO_CLAIM)
    hits, trials = tried.guessed_bits()
    if entropy_of(hits / trials) >= DEFAULT_CLAIM_PER_BIT:
        return None
    explains = 1 - float(shannon_entropy(tried.fresh).mean()) / 8
    return _whitened(f"{description} gives", hits / trials, explains)


def _has_a_simpler_cause(view: CaptureView, tried: TriedRelation) -> bool:
    """Memory, or an echo within the relation's reach, makes many sums hold."""
    echo = view.echo
    relation = tried.relation
    if view.bits == 1 and relation.kind is Kind.SCRAMBLER and len(relation.distances) == 3:
        # Two taps with a short period cause an echo too, but they guess better than it does.
        hits, trials = tried.guessed_bits()
        others = max(2**-view.entropy, echo.rate if echo else 0)
        if hits / trials > others + _CLEARLY_BETTER:
            return False
    if not view.nearly_uniform:
        return True
    if echo is None or echo.rate <= _STRONG_ECHO:
        return False
    return abs(echo.lag) * view.bits <= 8 * relation.reach


def running_crc(view: CaptureView) -> Finding | None:
    """Solve for an XOR within two words of 32 bits, in the hope that no noise fell on it."""
    data = view.as_bytes
    needed = 4 * (64 * _CRC_GROUPS + _CRC_TRIED_WORDS + 1)
    if data is None or len(data) < needed or not view.nearly_uniform:
        return None
    words = data[-needed:].view("<u4").astype(np.uint64)
    rows = words[:-1] | words[1:] << np.uint64(32)
    masks = parities.shared_parities(rows[:-_CRC_TRIED_WORDS].reshape(-1, 64))
    odd = parities.count_odd(rows[-_CRC_TRIED_WORDS:], masks) / _CRC_TRIED_WORDS
    best = int(abs(odd - 0.5).argmax())
    rate = 0.5 + abs(float(odd[best]) - 0.5)
    by_chance = 2**-DEFAULT_CLAIM_PER_BIT + SIGMAS / math.sqrt(4 * _CRC_TRIED_WORDS)
    if not by_chance < rate < 1 or int(masks[best]).bit_count() < _FEWEST_CRC_TERMS:
        return None
    explains = 1 - float(shannon_entropy(np.array([rate, 1 - rate])))
    return _whitened(
        "a running CRC, or a like mixing of each word into the next, gives", rate, explains
    )


def _whitened(whitener_gives: str, rate: float, explains: float) -> Finding:
    message = (
        f"{whitener_gives} a bit from those before it {rate:.1%} of the time, so the noise behind "
        f"it has at most {entropy_of(rate):.3f} bits a bit"
    )
    return Finding(
        "scrambler", message, _WHITENER, explains, Severity.NO_CLAIM, advice=_BEFORE_THE_WHITENER
    )
