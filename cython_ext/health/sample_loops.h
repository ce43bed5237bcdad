/* For levels.h: comparing samples of any width. */

/* Of the samples in bits [bit, end), how many differ from the one `distance` bits on, XORed with
 * `value`; or, if the distance is 0, from `value`. */
TARGET static inline size_t NAMED(count_unequal)(const uint8_t *data, int bits, size_t bit,
                                                 size_t end, size_t distance, uint64_t value) {
    static const uint64_t lowest_bits[9] = {
        0, 0xffffffffffffffu, 0x55555555555555u, 0x9249249249249u, 0x11111111111111u,
        0x4210842108421u, 0x1041041041041u, 0x2040810204081u, 0x1010101010101u,
    };
    uint64_t tops = lowest_bits[bits] << (bits - 1), rest = tops - lowest_bits[bits];
    uint64_t values = value * lowest_bits[bits];
    size_t step = 64 - (size_t)__builtin_clzll(tops), unequal = 0;
    for (; bit < end; bit += step) {
        uint64_t word = lrs_peek(data, bit) ^ (distance ? lrs_peek(data, bit + distance) : 0) ^ values;
        if (end - bit < step)
            word &= ((uint64_t)1 << (end - bit)) - 1;
        /* Any lower bit that differs carries into its sample's top bit. */
        unequal += (size_t)COUNT_ONES((((word & rest) + rest) | word) & tops);
    }
    return unequal;
}

TARGET static inline WORDS NAMED(runs_from)(const uint8_t *bytes, int lag, uint64_t flip) {
    WORDS same = NAMED(load)(bytes);
    same = ~(lag > 8 ? same ^ NAMED(load)(bytes - lag / 8) : lag ? same ^ same >> lag : same ^ flip);
    for (int length = 1; length < 16; length *= 2)
        same &= same >> length;
    return same;
}

/* A byte from `byte` on before which no 16 matching bits in a row begin. It reads up to `end`.
 *
 * A bit matches if it equals the one `lag` later, for a lag up to 8; the one `lag` earlier, for a
 * longer one, which must be whole bytes; and without a lag, if it equals those of `flip`. */
TARGET static inline size_t NAMED(skip_to_run)(const uint8_t *data, size_t byte, size_t end, int lag,
                                               uint64_t flip) {
    /* Each word shows the runs that begin in its lower half. */
    for (; byte + VECTOR_BYTES + 4 <= end; byte += VECTOR_BYTES) {
        WORDS runs = NAMED(runs_from)(data + byte, lag, flip);
        if (NAMED(any)((runs | NAMED(runs_from)(data + byte + 4, lag, flip)) << 32))
            break;
    }
    return byte;
}
