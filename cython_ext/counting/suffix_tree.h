/* The state of the walk that suffix_tree.pxi describes. */
#include <stddef.h>
#include <stdint.h>

/* The rows where a 0 follows begin at `zeros`, and those where a 1 does at `ones`. */
typedef struct { uint32_t zeros, ones, stop; } lrs_fork;

typedef struct {
    /* For 32 rows, the bit before each suffix; above those, how many earlier rows have a 1. */
    uint64_t *before;
    /* The row of the whole input, which has no bit before it, and the first that begins with 1. */
    uint32_t whole, first_one;
} lrs_rows;

typedef struct {
    lrs_rows rows;
    const uint8_t *data;
    size_t end, length, u, common, orders;
    /* [order * common + count]: the collisions among so many. */
    const uint64_t *ways;
    /* Those of the current length are in forks[length % 2]. */
    lrs_fork *forks[2];
    size_t room[2], count;
    /* The rows of the input's last `length` bits, but for their own, which is just before. */
    lrs_fork ending;
    uint64_t pairs;
} lrs_walk;
