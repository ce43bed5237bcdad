# Included by each kernel that has loops for several instruction sets, after their declarations.

import os

cdef extern from * nogil:
    int level "lrs_level"
    int highest_level "lrs_highest_level"()

LEVELS = range(highest_level() + 1)
"""Those of levels.h that this processor has."""


def use_level(int chosen):
    global level
    if chosen not in LEVELS:
        raise ValueError("this processor lacks that level of vector instructions")
    level = chosen


use_level(0 if os.environ.get("STREAM_LRS_PORTABLE") == "1" else LEVELS[len(LEVELS) - 1])
