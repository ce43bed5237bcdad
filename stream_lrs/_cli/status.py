"""Exit statuses."""

import enum


class Exit(enum.IntEnum):
    HEALTHY = 0
    ALARM = 1
    USAGE = 2
    UNUSABLE = 3
    INTERRUPTED = 130
