"""A search of every lag from 8 to half a span, for those at which samples agree or differ most.

A few reference bytes of the span's second half are compared with all that lies before them. The
best lag of each group of 512 is then tried on eight times as much. That only proposes lags: an
exact count must follow.
"""

import numpy as np

from libc.stdint cimport int16_t, int64_t, uint8_t, uint64_t
from libc.string cimport memset

from bitstream cimport check_span, count_ones, load_word, low_bits, peek, unpack_into, word_at


cdef extern from * nogil:
    """
    #define LRS_LOOPS "long_lag_loops.h"
    #include "levels.h"
    """
    enum:
        COLUMNS "LRS_COLUMNS"
        WAYS "LRS_WAYS"

    void score_row "LRS_AT_LEVEL(score_row)"(
        const uint8_t *data, const int64_t *places, const uint8_t *references,
        const uint8_t *tables, int count, bint wide, int row, int16_t *best, int16_t *winner
    ) noexcept

include "levels.pxi"

cdef enum:
    GROUP = 512
    # Keeps each score within 16 bits.
    MOST_REFERENCES = 4096
    SHORTEST_SPAN = 2048

cdef double GOLDEN = 0.6180339887498949
cdef uint64_t EACH_BYTE = 0x0101010101010101ULL


def candidates(const uint8_t[::1] packed, int bits, int64_t start, int64_t stop, int references):
    """(lags, strengths). A negative lag is one at which samples are each other's complement.

    A strength is the agreements in `references` runs of 64 bits, or of 8 wider samples.
    """
    check_span(packed.shape[0], bits, start, stop)
    if stop - start < SHORTEST_SPAN or not 1 <= references < MOST_REFERENCES:
        raise ValueError("there must be 2,048 samples, and from 1 to 4,095 references")
    cdef bint wide = bits > 1
    cdef int per_byte = 1 if wide else 8, group_rows = GROUP // per_byte
    cdef int64_t longest = (stop - start) // 2
    cdef int64_t rows = longest // (per_byte * COLUMNS) + 1
    cdef int64_t groups = (rows + group_rows - 1) // group_rows
    cdef uint8_t[::1] unpacked
    cdef const uint8_t *data = &packed[0]
    if wide and bits < 8:
        unpacked = np.empty(stop - start, np.uint8)
        with nogil:
            unpack_into(&unpacked[0], data, bits, start, stop - start)
        data, start, stop = &unpacked[0], 0, stop - start
    # Steps of the golden ratio keep in step with no rhythm of the source. Wider samples need many
    # references, so eight at a time share their cache lines.
    cdef int64_t first = (start + per_byte - 1) // per_byte + rows * COLUMNS
    cdef int64_t[::1] places = np.empty(references, np.int64)
    cdef int index, cluster = 8 if wide else 1
    cdef int64_t room = stop // per_byte - 8 * cluster - first
    for index in range(references):
        places[index] = first + <int64_t>(room * ((index // cluster + 1) * GOLDEN % 1))
        places[index] += 8 * (index % cluster)
    cdef uint8_t[:, ::1] values = np.empty((references, WAYS), np.uint8)
    cdef uint8_t[:, :, ::1] tables = np.empty((1 if wide else references, WAYS, 32), np.uint8)
    lags, strengths = np.empty((2, groups * COLUMNS), np.int64)
    cdef int64_t[::1] lag_view = lags, strength_view = strengths
    cdef int16_t best[COLUMNS]
    cdef int16_t winner[COLUMNS]
    cdef int64_t group, row, lag, found = 0
    cdef int column, way
    with nogil:
        take_references(data, bits, places, values, tables)
        for group in range(groups):
            memset(best, -1, sizeof(best))
            for row in range(group * group_rows, min(rows, (group + 1) * group_rows)):
                score_row(
                    data - (row + 1) * COLUMNS, &places[0], &values[0, 0], &tables[0, 0, 0],
                    references, wide, row % group_rows, best, winner
                )
            for column in range(COLUMNS):
                row, way = group * group_rows + winner[column] // WAYS, winner[column] % WAYS
                lag = ((row + 1) * COLUMNS - column) * per_byte + (0 if wide else way)
                if lag <= longest:
                    strength_view[found] = agreements(data, bits, places, &lag, way)
                    lag_view[found] = lag
                    found += 1
    return lags[:found], strengths[:found]


cdef void take_references(
    const uint8_t *data, int bits, int64_t[::1] places, uint8_t[:, ::1] values,
    uint8_t[:, :, ::1] tables
) noexcept nogil:
    """The ways of bits are the 8 shifts of a byte; those of a wider sample, it and its opposite."""
    cdef int index, way, word, half, nibble
    cdef uint8_t distances[16][16]
    for word in range(16):
        for nibble in range(16):
            distances[word][nibble] = count_ones(word ^ nibble)
    for index in range(places.shape[0]):
        if bits > 1:
            values[index, 0] = data[places[index]]
            values[index, 1] = data[places[index]] ^ low_bits(bits)
            continue
        for way in range(WAYS):
            values[index, way] = <uint8_t>peek(data, 8 * places[index] + way)
            for half in range(2):
                for nibble in range(16):
                    word = values[index, way] >> 4 * half & 15
                    tables[index, way, 16 * half + nibble] = distances[word][nibble]


cdef int64_t agreements(
    const uint8_t *data, int bits, int64_t[::1] places, int64_t *lag, int way
) noexcept nogil:
    """Negates `lag` where the agreement is with the complement."""
    cdef int64_t index, place, count = places.shape[0], unequal = 0
    cdef uint64_t word, flip = way * low_bits(bits) * EACH_BYTE, rest = 0x7F * EACH_BYTE
    for index in range(count):
        place = places[index]
        if bits == 1:
            unequal += count_ones(load_word(data + place) ^ word_at(data, 8 * place - lag[0]))
        else:
            word = load_word(data + place) ^ load_word(data + place - lag[0]) ^ flip
            unequal += ((((word & rest) + rest) | word) >> 7 & EACH_BYTE) * EACH_BYTE >> 56
    if (bits > 1 and way == 1) or (bits == 1 and unequal > 32 * count):
        lag[0] = -lag[0]
    return 8 * count - unequal if bits > 1 else max(unequal, 64 * count - unequal)
