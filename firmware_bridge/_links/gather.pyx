"""Collect a descriptor's input in batches, without the GIL.

A tty hands over 4095 bytes at most, and a USB board sends 64 at a time. Taking the GIL for each
read would cost a slow board several percent of a core, and lose a fast board's data whenever the
consumer holds the GIL.
"""

from cpython.bytes cimport PyBytes_FromStringAndSize
from libc.errno cimport EAGAIN, EINTR, errno
from libc.stdlib cimport free, malloc
from posix.time cimport CLOCK_MONOTONIC, clock_gettime, nanosleep, timespec
from posix.unistd cimport read


cdef extern from "<poll.h>" nogil:
    struct pollfd:
        int fd
        short events
        short revents

    enum:
        POLLIN

    int poll(pollfd *descriptors, unsigned long count, int milliseconds)


cdef enum:
    CAPACITY = 1 << 20
    SHORTEST_NAP_US = 125
    LONGEST_NAP_US = 16000
    END_OF_FILE = -1


cdef double now() noexcept nogil:
    cdef timespec time
    clock_gettime(CLOCK_MONOTONIC, &time)
    return time.tv_sec + time.tv_nsec * 1e-9


cdef class Gatherer:
    """Reads `fd` often enough that about `backlog` bytes wait in the kernel. For one thread."""

    cdef int fd
    cdef Py_ssize_t backlog
    cdef long nap_us
    cdef char *buffer
    # This stays set from the first read of a batch until the next batch begins.
    cdef bint holding
    cdef readonly int ended
    """0 while the descriptor is good, then -1 for end of file or the errno of a failed read."""

    def __cinit__(self, int fd, Py_ssize_t backlog):
        if fd < 0 or backlog < 0:
            raise ValueError("fd and backlog must not be negative")
        self.fd = fd
        self.backlog = backlog
        self.buffer = <char *>malloc(CAPACITY)
        if self.buffer == NULL:
            raise MemoryError()

    def __dealloc__(self):
        free(self.buffer)

    def gather(self, double seconds, Py_ssize_t limit=CAPACITY):
        """What arrives within `seconds`, or `limit` bytes as soon as they are there."""
        cdef Py_ssize_t filled
        if not (0 <= seconds <= 3600 and 0 < limit <= CAPACITY):
            raise ValueError("seconds must be from 0 to 3600, and limit from 1 to 2^20")
        self.holding = False
        with nogil:
            filled = self.fill(now() + seconds, limit)
        return PyBytes_FromStringAndSize(self.buffer, filled)

    def is_idle(self):
        """Say whether all that has arrived was in earlier batches. Any thread may ask."""
        cdef pollfd watched
        watched.fd = self.fd
        watched.events = POLLIN
        return poll(&watched, 1, 0) == 0 and not self.holding

    cdef Py_ssize_t fill(self, double deadline, Py_ssize_t limit) noexcept nogil:
        cdef Py_ssize_t filled = 0, count
        cdef int ready
        cdef pollfd watched
        watched.fd = self.fd
        watched.events = POLLIN
        while not self.ended and filled < limit:
            ready = poll(&watched, 1, <int>(max(deadline - now(), 0.0) * 1000 + 0.999))
            if ready == 0:
                if filled == 0:
                    # After a silence the rate is unknown, and may be high.
                    self.nap_us = 0
                break
            self.holding = True
            count = read(self.fd, self.buffer + filled, limit - filled) if ready > 0 else -1
            if count > 0:
                filled += count
            elif count == 0:
                self.ended = END_OF_FILE
            elif errno != EAGAIN and errno != EINTR:
                self.ended = errno
            # Leave straight after a read: the wait for the GIL must not come on top of a nap.
            if now() >= deadline:
                break
            if count > 0 and filled < limit:
                self.nap(count)
        return filled

    cdef void nap(self, Py_ssize_t last_read) noexcept nogil:
        cdef timespec pause
        if last_read > 3 * self.backlog:
            self.nap_us = 0
        elif last_read > self.backlog:
            self.nap_us //= 2
        elif last_read < self.backlog // 2:
            self.nap_us = min(max(2 * self.nap_us, <long>SHORTEST_NAP_US), <long>LONGEST_NAP_US)
        if self.nap_us >= SHORTEST_NAP_US:
            pause.tv_sec = 0
            pause.tv_nsec = self.nap_us * 1000
            nanosleep(&pause, NULL)
