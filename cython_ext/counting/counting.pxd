# What the two counting kernels share.

from libc.stdint cimport uint64_t

cdef enum:
    # SP 800-90B 6.3.5 and 6.3.6: the t-tuple estimate needs this count, and LRS stays below it.
    COMMON = 35
    MAX_ORDER = 16
    MAX_SAMPLES = 1 << 27


cdef inline uint64_t choose(int n, int k) noexcept nogil:
    cdef uint64_t ways = 1
    cdef int taken
    if k > n:
        return 0
    for taken in range(k):
        ways = ways * (n - taken) // (taken + 1)
    return ways


cdef inline tuple checked_orders(object alphas):
    cdef tuple orders = tuple(alphas)
    if len(orders) > MAX_ORDER - 2:
        raise ValueError("too many orders")
    for order in orders:
        if not 3 <= order <= MAX_ORDER:
            raise ValueError("higher orders must be from 3 to 16")
    return orders
