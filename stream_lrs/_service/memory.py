"""This compares the memory that a monitor may need with what it may have."""

import contextlib
import os
import resource
import threading
from collections.abc import Iterator
from pathlib import Path

from stream_lrs._errors import SettingError
from stream_lrs._phrases import plural
from stream_lrs._settings import DEFAULT_WINDOW, Settings

CGROUPS = Path("/sys/fs/cgroup")
OWN_CGROUPS = Path("/proc/self/cgroup")

# These were measured on the inputs that cost the suffix sort most; see docs/performance.md.
_FIXED_BYTES = 70_000_000
_BYTES_PER_SAMPLE = 32
_BYTES_PER_SAMPLE_AND_FURTHER_ORDER = 8
_COPIES_OF_HELD = 4

_THREAD_STACK_BYTES = 1 << 20
_M_ARENA_MAX = -8


def worst_case_bytes(settings: Settings) -> int:
    further_orders = max(0, len({2, *settings.alphas}) - 2)
    per_sample = _BYTES_PER_SAMPLE + further_orders * _BYTES_PER_SAMPLE_AND_FURTHER_ORDER
    # The gate holds the light windows and those of key bytes, and copies them to let them out.
    held_samples = settings.light_windows * settings.step + settings.held_samples
    held = _COPIES_OF_HELD * held_samples * settings.input_bits // 8
    # However short the window is, a review is as long as the default.
    counted = max(settings.threads * settings.window, DEFAULT_WINDOW)
    return _FIXED_BYTES + counted * per_sample + held


def check_memory(settings: Settings) -> None:
    """Refuse settings whose worst case cannot fit.

    Good data needs far less, so the monitor would otherwise die just when the source fails.
    """
    needed = worst_case_bytes(settings)
    limit, name = min(_memory_limits())
    if needed > limit:
        remedy = "lower --window or --threads"
        if settings.threads * settings.window <= DEFAULT_WINDOW:
            remedy = "raise that limit"
        raise SettingError(
            f"a window of {settings.window:,} with {settings.threads} "
            f"{plural('thread', settings.threads)} can take {needed / 1e6:,.0f} MB of memory on a "
            f"stuck source, but {name} is {limit / 1e6:,.0f} MB: {remedy}"
        )


def save_address_space() -> None:
    """Reserve less for each thread. This affects the whole process, so only the command does it.

    By default each thread reserves 8 MiB of stack and 64 MiB of heap, which `ulimit -v` counts.
    """
    threading.stack_size(_THREAD_STACK_BYTES)
    if resource.getrlimit(resource.RLIMIT_AS)[0] != resource.RLIM_INFINITY:
        import ctypes

        with contextlib.suppress(AttributeError):  # Only glibc has it, or needs it.
            ctypes.CDLL(None).mallopt(_M_ARENA_MAX, 1)


def _memory_limits() -> Iterator[tuple[int, str]]:
    yield os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGESIZE"), "this machine's memory"
    for kind, flag in ((resource.RLIMIT_AS, "-v"), (resource.RLIMIT_DATA, "-d")):
        if (limit := resource.getrlimit(kind)[0]) != resource.RLIM_INFINITY:
            yield limit, f"the process's limit (ulimit {flag})"
    for path in _cgroup_limit_files():
        with contextlib.suppress(OSError, ValueError):
            yield int(path.read_text()), "the limit of its container or unit"


def _cgroup_limit_files() -> Iterator[Path]:
    with contextlib.suppress(OSError, ValueError):
        for line in OWN_CGROUPS.read_text().splitlines():
            _, controllers, group = line.split(":", 2)
            if controllers in ("", "memory"):
                name = "memory.limit_in_bytes" if controllers else "memory.max"
                own = Path(group.lstrip("/"))
                yield from (CGROUPS / controllers / each / name for each in (own, *own.parents))
