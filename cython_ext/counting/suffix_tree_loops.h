/* For levels.h: the loops of suffix_tree.pxi. */

/* Where the rows from `row` on go when a 0, and when a 1, is put before their suffixes. */
TARGET static inline void NAMED(prepend)(lrs_rows rows, uint32_t row, uint32_t *with_0,
                                         uint32_t *with_1) {
    uint64_t entry = rows.before[row / 32];
    uint32_t ones = (uint32_t)(entry >> 32) + (uint32_t)COUNT_ONES(entry & ((1u << row % 32) - 1));
    *with_0 = 1 + row - ones - (row > rows.whole);
    *with_1 = rows.first_one + ones;
}

TARGET static inline void NAMED(prepend_both)(lrs_rows rows, lrs_fork fork, lrs_fork *with_0,
                                              lrs_fork *with_1) {
    NAMED(prepend)(rows, fork.zeros, &with_0->zeros, &with_1->zeros);
    NAMED(prepend)(rows, fork.ones, &with_0->ones, &with_1->ones);
    NAMED(prepend)(rows, fork.stop, &with_0->stop, &with_1->stop);
}

#define FORKS(fork) (((fork).zeros < (fork).ones) & ((fork).ones < (fork).stop))

/* The forks that are one bit longer, of up to 32. Returns where they end. Which to keep is hard
 * to predict, so it is first noted in a mask. */
TARGET static inline lrs_fork *NAMED(lengthen)(lrs_rows rows, const lrs_fork *forks, size_t count,
                                               lrs_fork *longer) {
    lrs_fork tried[64];
    uint64_t kept = 0;
    for (size_t index = count; index--;) {
        NAMED(prepend_both)(rows, forks[index], tried + 2 * index, tried + 2 * index + 1);
        kept = 4 * kept + 2 * FORKS(tried[2 * index + 1]) + FORKS(tried[2 * index]);
    }
    for (; kept; kept &= kept - 1)
        *longer++ = tried[__builtin_ctzll(kept)];
    return longer;
}

TARGET static inline uint64_t NAMED(parted)(const uint64_t *ways, lrs_fork fork, int ended) {
    uint32_t zeros = fork.ones - fork.zeros, ones = fork.stop - fork.ones;
    return ways[zeros + ones + ended] - ways[zeros] - ways[ones];
}

/* Counts one length after another, until `stop` or until the forks need more room. At the longest
 * repeat it stays, with `pairs` at 0. higher[length - u][order] gets the collisions that go no
 * further than that length. */
TARGET static void NAMED(walk_on)(lrs_walk *kept, size_t stop, uint32_t *restrict most_common,
                                  uint64_t *restrict pairs, uint64_t *restrict higher) {
    const lrs_rows rows = kept->rows;
    size_t length = kept->length, count = kept->count, u = kept->u, orders = kept->orders;
    lrs_fork ending = kept->ending;
    uint64_t left = kept->pairs;
    while (length < stop && 2 * count < kept->room[~length & 1]) {
        const lrs_fork *forks = kept->forks[length & 1];
        uint32_t most = ending.stop - ending.zeros + 1;
        pairs[length] = left;
        left -= (uint64_t)(ending.ones - ending.zeros) * (ending.stop - ending.ones) + most - 1;
        for (const lrs_fork *fork = forks; fork < forks + count; fork++) {
            left -= (uint64_t)(fork->ones - fork->zeros) * (fork->stop - fork->ones);
            most = fork->stop - fork->zeros > most ? fork->stop - fork->zeros : most;
        }
        most_common[length] = most;
        if (most >= kept->common || length == 0)
            u = length + 1;
        else
            for (size_t order = 0; order < orders; order++) {
                const uint64_t *ways = kept->ways + order * kept->common;
                uint64_t parted = NAMED(parted)(ways, ending, 1);
                for (size_t index = 0; index < count; index++)
                    parted += NAMED(parted)(ways, forks[index], 0);
                higher[(length - u) * orders + order] = parted;
            }
        if (left == 0)
            break;
        lrs_fork *first = kept->forks[++length & 1], *longer = first;
        if (ending.zeros < ending.stop) {
            size_t at = kept->end - length;
            uint32_t is_one = -(uint32_t)(kept->data[at / 8] >> at % 8 & 1);
            lrs_fork other;
            NAMED(prepend_both)(rows, ending, &ending, &other);
#define SWAP(field)                                               \
    do {                                                          \
        uint32_t change = (ending.field ^ other.field) & is_one;  \
        ending.field ^= change, other.field ^= change;            \
    } while (0)
            SWAP(zeros);
            SWAP(ones);
            SWAP(stop);
            if (FORKS(other))
                *longer++ = other;
        }
        for (size_t index = 0; index < count; index += 32)
            longer = NAMED(lengthen)(rows, forks + index, count - index < 32 ? count - index : 32, longer);
        count = (size_t)(longer - first);
    }
    kept->length = length, kept->count = count, kept->u = u, kept->ending = ending, kept->pairs = left;
}

#undef SWAP
#undef FORKS
