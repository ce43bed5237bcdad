"""Inputs for property tests: random, biased, stuck, periodic and copied stretches, mixed."""

import numpy as np
from hypothesis import strategies as st

from stream_lrs._counting.tape import Tape

widths = st.integers(1, 8)
orders = st.lists(st.integers(2, 16), min_size=1, max_size=5, unique=True).map(sorted)


@st.composite
def sample_arrays(draw, bits, longest_piece=150, longest_repeat=None):
    random = np.random.default_rng(draw(st.integers(0, 2**32)))
    samples = np.empty(0, np.uint8)
    for kind in draw(
        st.lists(st.sampled_from(["fair", "few", "biased", "loop", "copy"]), max_size=5)
    ):
        size = int(random.integers(1, longest_piece + 1))
        piece = random.integers(0, 1 << bits, size, dtype=np.uint8)
        if kind == "few":
            piece = random.choice(piece[:3], size)
        elif kind == "biased":
            piece[random.random(size) < 0.8] = piece[0]
        elif kind == "loop":
            piece = np.resize(piece[: draw(st.integers(1, 9))], size)[:longest_repeat]
        elif kind == "copy":
            piece = samples[random.integers(len(samples) + 1) :][:size][:longest_repeat]
        samples = np.concatenate([samples, piece])
    return samples


@st.composite
def chunks_of(draw, data):
    cuts = sorted(draw(st.lists(st.integers(0, len(data)), max_size=8)))
    return [data[start:stop] for start, stop in zip([0, *cuts], [*cuts, len(data)], strict=True)]


def span_of(samples, bits, before=0):
    """`samples` packed between `before` other samples and a few more, which must not count."""
    noise = np.random.default_rng(before).integers(0, 1 << bits, before + 9, dtype=np.uint8)
    tape = Tape(bits)
    tape.append_samples(np.concatenate([noise[:before], samples, noise[before:]]))
    return tape.span(before, before + len(samples))
