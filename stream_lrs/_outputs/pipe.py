"""This writes the bytes of `--pipe` to standard output, on a thread of its own."""

import contextlib
import fcntl
import math
import os
import select
import stat
import threading
import time
from collections.abc import Callable

from stream_lrs._outputs.terminal import discard_output
from stream_lrs._service.delivery.fanout import STUCK_SECONDS
from stream_lrs._service.delivery.output_buffer import OutputBuffer

STANDARD_OUTPUT = 1
_LARGEST_WRITE = 1 << 16


class PipeWriter:
    """Its thread copies the buffer to a descriptor. With a quota, it waits for the end.

    It calls `before_writing` to let a verdict out ahead of its data, and `lost` if a write fails.
    """

    def __init__(
        self,
        descriptor: int,
        buffer: OutputBuffer,
        before_writing: Callable[[], None],
        lost: Callable[[OSError], None],
    ) -> None:
        self.written = 0
        self._descriptor = descriptor
        self._buffer = buffer
        self._before_writing = before_writing
        self._lost = lost
        self._busy_since = math.inf
        self._piece = _LARGEST_WRITE
        self._lock: contextlib.AbstractContextManager[object] = contextlib.nullcontext()
        if buffer.drop_surplus:
            self._piece = select.PIPE_BUF
        if buffer.drop_surplus and stat.S_ISFIFO(os.fstat(descriptor).st_mode):
            # So small a write to a pipe with room never blocks, and so may hold the buffer's lock.
            # Then no byte is on its way when an alarm takes back what waits.
            self._lock = buffer.changed
            buffer.take_back = self._empty_the_pipe
            with contextlib.suppress(OSError):
                fcntl.fcntl(descriptor, fcntl.F_SETPIPE_SZ, self._piece)
        self._writable = select.poll()
        self._writable.register(descriptor, select.POLLOUT)
        self._thread = threading.Thread(target=self._run, name="stream-lrs-pipe", daemon=True)
        self._thread.start()

    @property
    def stuck(self) -> bool:
        return time.monotonic() - self._busy_since > STUCK_SECONDS

    def join(self, timeout: float) -> bool:
        self._thread.join(timeout)
        return not self._thread.is_alive()

    def _run(self) -> None:
        try:
            while announced := self._await_bytes():
                self._before_writing()
                while announced and (written := self._write(min(announced, self._piece))):
                    announced -= written
        except OSError as error:
            self._lost(error)
        finally:
            self._buffer.close()
            # The reader sees the end now, even if another output keeps the process waiting.
            discard_output(self._descriptor)

    def _await_bytes(self) -> int:
        """Wait for bytes, and return how many there are for this reader, or 0 at the end."""
        buffer = self._buffer
        with buffer.changed:
            if buffer.quota is not None:
                buffer.changed.wait_for(lambda: buffer.ended)
            buffer.changed.wait_for(lambda: buffer.ask(self, self._piece) or buffer.ended)
            return buffer.left_for(self)

    def _write(self, size: int) -> int:
        self._busy_since = time.monotonic()
        # Take bytes only when they can go at once, so that an alarm can recall the rest.
        if not self._writable.poll(0):
            self._buffer.leave(self)
            while len(self._buffer) and not self._writable.poll(100):
                pass
        with self._lock:
            # An alarm may have emptied the buffer, and a later window filled it, during the wait.
            has_room = self._writable.poll(0)
            taken = self._buffer.take_in_turn(self, size if has_room else 0)
            pending = memoryview(taken)
            while pending:
                try:
                    pending = pending[os.write(self._descriptor, pending) :]
                except BlockingIOError:
                    self._writable.poll()
        self.written += len(taken)
        self._busy_since = math.inf
        return len(taken)

    def _empty_the_pipe(self) -> int:
        """Read back what waits in the pipe, and return the number of bytes.

        That takes /proc, and a pipe or FIFO that our own user may read.
        """
        taken = 0
        with contextlib.suppress(OSError):
            reader = os.open(f"/proc/self/fd/{self._descriptor}", os.O_RDONLY | os.O_NONBLOCK)
            try:
                while data := os.read(reader, _LARGEST_WRITE):
                    taken += len(data)
            finally:
                os.close(reader)
        return taken
