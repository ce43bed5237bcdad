"""Runs the command in a fork of an interpreter that has already imported it.

Starting Python and numpy takes longer than most commands do, and the tests run over a thousand.
The command still has a process, pipes, a folder and an exit status of its own.
"""

import contextlib
import multiprocessing
import os
import pkgutil
import runpy
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from unittest import mock

import firmware_bridge
import stream_lrs

# A fork also imports this file and pytest's script again, so their imports come first.
_PRELOADED = ["pytest", "unittest.mock", "concurrent.futures.thread", "rich.live"] + [
    each.name
    for package in (stream_lrs, firmware_bridge)
    for each in pkgutil.walk_packages(package.__path__, f"{package.__name__}.")
    if not each.name.endswith("__main__")
]
_context = multiprocessing.get_context("forkserver")
_context.set_forkserver_preload(_PRELOADED)


def run(arguments, stdin, cwd, timeout):
    """Return what `subprocess.run` would, with its output captured."""
    (reads_input, writes_input), *outputs = (_context.Pipe(duplex=False) for _ in range(3))
    its_ends = [reads_input, *(writer for _, writer in outputs)]
    process = _context.Process(target=_become, args=(arguments, its_ends, cwd, dict(os.environ)))
    # The command sets this before it imports numpy, so the first start must do so for it.
    with mock.patch.dict(os.environ, OPENBLAS_NUM_THREADS="1"):
        process.start()
    for end in its_ends:
        end.close()
    with ThreadPoolExecutor(3) as pool:
        pool.submit(_write_all, writes_input, stdin)
        results = [pool.submit(_read_all, reader) for reader, _ in outputs]
        try:
            process.join(timeout)
            if process.is_alive():
                raise subprocess.TimeoutExpired(arguments, timeout)
        finally:
            process.kill()
    return subprocess.CompletedProcess(arguments, process.exitcode, *(x.result() for x in results))


def _write_all(end, data):
    with end, contextlib.suppress(BrokenPipeError), open(end.fileno(), "wb", closefd=False) as pipe:
        pipe.write(data)


def _read_all(end):
    with end, open(end.fileno(), "rb", closefd=False) as pipe:
        return pipe.read()


def _become(arguments, ends, cwd, environment):
    for number, end in enumerate(ends):
        os.dup2(end.fileno(), number)
        end.close()
    sys.stdin = open(0, closefd=False)  # noqa: SIM115
    sys.stdout = open(1, "w", closefd=False)  # noqa: SIM115
    sys.stderr = open(2, "w", buffering=1, errors="backslashreplace", closefd=False)  # noqa: SIM115
    os.environ.clear()
    os.environ.update(environment)
    os.chdir(cwd or ".")
    sys.argv[1:] = arguments
    runpy.run_module("stream_lrs", run_name="__main__")
