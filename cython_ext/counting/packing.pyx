"""Conversions to and from the packed form of bitstream.pxd."""

import numpy as np

from libc.stdint cimport int64_t, uint8_t, uint64_t
from libc.string cimport memset

from bitstream cimport (
    PADDING, check_span, leading_zeros, load_word, low_bits, store_word, unpack_into
)

PADDING_BYTES = PADDING


cdef inline uint64_t squeeze(uint64_t eight, int bits) noexcept nogil:
    """Eight samples, one a byte, as 8 * `bits` adjacent bits."""
    cdef uint64_t bytes_mask = 0x00FF00FF00FF00FFULL
    cdef uint64_t halves_mask = 0x0000FFFF0000FFFFULL
    if bits == 1:
        return (eight * 0x0102040810204080ULL) >> 56
    eight = (eight & bytes_mask) | ((eight >> 8) & bytes_mask) << bits
    eight = (eight & halves_mask) | ((eight >> 16) & halves_mask) << (2 * bits)
    return (eight & low_bits(32)) | (eight >> 32) << (4 * bits)


def write_samples(uint8_t[::1] packed, int bits, int64_t start, const uint8_t[::1] samples):
    """Write `samples` from sample `start` on. What follows them is overwritten."""
    check_span(packed.shape[0], bits, start, start + samples.shape[0])
    cdef size_t count = samples.shape[0]
    if count == 0:
        return
    cdef uint8_t *data = &packed[0]
    cdef const uint8_t *source = &samples[0]
    cdef size_t first = start, index = 0, bit
    cdef uint64_t seen = 0, eight, kept
    with nogil:
        while index < count:
            if (first + index) % 8 == 0:
                bit = (first + index) * bits
                while index + 8 <= count:
                    eight = load_word(source + index)
                    seen |= eight
                    store_word(data + (bit >> 3), squeeze(eight, bits))
                    index += 8
                    bit += 8 * bits
                if index == count:
                    break
            bit = (first + index) * bits
            seen |= source[index]
            kept = data[bit >> 3] & low_bits(bit & 7)
            store_word(data + (bit >> 3), kept | (<uint64_t>source[index]) << (bit & 7))
            index += 1
    if seen & ~(low_bits(bits) * 0x0101010101010101ULL):
        raise ValueError("a sample is wider than bits")


def renumbered(const uint8_t[::1] packed, int bits, int64_t start, int64_t stop):
    """(packed, bits) of samples [start, stop) with their values numbered from 0.

    None if that is no narrower.
    """
    cdef uint8_t numbers[256]
    cdef uint8_t[::1] samples = unpack(packed, bits, start, stop)
    cdef size_t index, values = 0, count = samples.shape[0]
    memset(numbers, 0, sizeof(numbers))
    with nogil:
        for index in range(count):
            numbers[samples[index]] = 1
        for index in range(256):
            numbers[index], values = values, values + numbers[index]
    cdef int narrower = 64 - leading_zeros(max(values, <size_t>2) - 1)
    if narrower >= bits:
        return None
    with nogil:
        for index in range(count):
            samples[index] = numbers[samples[index]]
    target = np.zeros((count * narrower + 7) // 8 + PADDING, np.uint8)
    write_samples(target, narrower, 0, samples)
    return target, narrower


def write_msb_first(uint8_t[::1] packed, int64_t start_byte, const uint8_t[::1] stream):
    """Write a bit stream whose bytes hold their earliest bit highest."""
    check_span(packed.shape[0], 8, start_byte, start_byte + stream.shape[0])
    cdef size_t count = stream.shape[0], index
    if count == 0:
        return
    cdef uint8_t *target = &packed[0] + start_byte
    cdef const uint8_t *source = &stream[0]
    cdef uint8_t byte
    with nogil:
        for index in range(count):
            byte = source[index]
            byte = <uint8_t>(byte << 4 | byte >> 4)
            byte = <uint8_t>((byte & 0x33) << 2 | (byte >> 2) & 0x33)
            target[index] = <uint8_t>((byte & 0x55) << 1 | (byte >> 1) & 0x55)


def unpack(const uint8_t[::1] packed, int bits, int64_t start, int64_t stop):
    """Samples [start, stop), one a byte."""
    check_span(packed.shape[0], bits, start, stop)
    samples = np.empty(stop - start, np.uint8)
    cdef uint8_t[::1] view = samples
    if stop > start:
        with nogil:
            unpack_into(&view[0], &packed[0], bits, start, stop - start)
    return samples
