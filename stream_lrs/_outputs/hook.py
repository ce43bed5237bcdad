"""This runs the commands of `--on-alarm` and `--on-change`, with no shell, beside the tests."""

import contextlib
import os
import queue
import shlex
import shutil
import signal
import subprocess
import threading
from collections.abc import Callable

from stream_lrs._errors import SettingError

MAX_WAITING = 32
MAX_TIMEOUT_SECONDS = 86_400

_STANDARD_ERROR = 2


class Hook:
    """It runs the command of `flag` for one record at a time, in their order."""

    def __init__(
        self, flag: str, command: str, timeout: float, warn: Callable[[str], None]
    ) -> None:
        try:
            self._words = shlex.split(command)
        except ValueError as error:
            raise SettingError(f"{flag} cannot be split into words: {error}") from None
        if not self._words or shutil.which(self._words[0]) is None:
            raise SettingError(f"{flag} {command!r} does not start with a program that can run")
        if not 0 < timeout <= MAX_TIMEOUT_SECONDS:
            raise SettingError(
                f"--on-alarm-timeout must be above 0 and at most {MAX_TIMEOUT_SECONDS:,} seconds"
            )
        self._flag = flag
        self._timeout = timeout
        self._warn = warn
        self._waiting: queue.SimpleQueue[bytes | None] = queue.SimpleQueue()
        self._overflowed = False
        self._cancelled = False
        self._process: subprocess.Popen[bytes] | None = None
        self._launching = threading.Lock()
        self._thread = threading.Thread(target=self._serve, name="stream-lrs-hook", daemon=True)
        self._thread.start()

    def post(self, record: bytes) -> None:
        full = self._waiting.qsize() >= MAX_WAITING
        if not full:
            self._waiting.put(record)
        elif not self._overflowed:
            self._warn(f"{MAX_WAITING} records are waiting for {self._flag}; skipping further ones")
        self._overflowed = full

    def finish(self, timeout: float) -> bool:
        """Let the waiting records have their turn. Return False if they need over `timeout`."""
        self._waiting.put(None)
        self._thread.join(timeout)
        return not self._thread.is_alive()

    def close(self) -> None:
        with self._launching:
            self._cancelled = True
            self._kill()
        self._waiting.put(None)

    def _serve(self) -> None:
        while (record := self._waiting.get()) is not None:
            try:
                self._run(record)
            except OSError as error:
                self._warn(f"{self._flag} could not run: {error}")

    def _run(self, record: bytes) -> None:
        with self._launching:
            if self._cancelled:
                return
            # Our standard output may be the gate's, which must carry nothing but tested input.
            process = subprocess.Popen(
                self._words, stdin=subprocess.PIPE, stdout=_STANDARD_ERROR, start_new_session=True
            )
            self._process = process
        try:
            process.communicate(record, self._timeout)
        except subprocess.TimeoutExpired:
            self._kill()
            process.communicate()
            self._warn(f"{self._flag} was killed after {self._timeout:g} s")
        else:
            if process.returncode and not self._cancelled:
                self._warn(f"{self._flag} ended with status {process.returncode}")

    def _kill(self) -> None:
        if self._process is not None and self._process.returncode is None:
            with contextlib.suppress(OSError):
                os.killpg(self._process.pid, signal.SIGKILL)
