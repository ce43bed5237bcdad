"""Where `monitor` sends the bytes that pass: standard output, a socket, both or nowhere."""

import argparse
import os
import sys
from collections.abc import Callable
from typing import TYPE_CHECKING

from stream_lrs._errors import SettingError
from stream_lrs._outputs.pipe import STANDARD_OUTPUT, PipeWriter
from stream_lrs._outputs.sockets import ListeningSocket, passed_descriptors
from stream_lrs._outputs.terminal import discard_output
from stream_lrs._service.delivery.output_buffer import OutputBuffer
from stream_lrs._validation import checked_integer

if TYPE_CHECKING:
    from stream_lrs._outputs.key_server import KeyServer

# --bytes holds them all in memory until the last has passed.
MAX_BYTES = 1 << 28

_LAST_CALL_SECONDS = 0.1
# The FileDescriptorName of deploy/stream-lrs.socket.
_FIFO_NAME = "stream-lrs-keys"


def fill_in_implied_flags(args: argparse.Namespace) -> None:
    """Set the flags that others imply, and refuse those that contradict each other."""
    serves = args.serve is not None
    if args.bytes is not None:
        checked_integer("--bytes", args.bytes, 1, MAX_BYTES)
        if serves:
            raise SettingError("--bytes is for standard output, so it cannot go with --serve")
        args.exit_on_alarm = True
    if serves:
        args.keys = args.keys or not args.full_entropy
        args.drop_surplus = True
    else:
        args.pipe = args.pipe or args.keys
    for flag in ("drop_surplus", "full_entropy", "bytes"):
        if getattr(args, flag) and not (args.pipe or serves):
            raise SettingError(f"--{flag.replace('_', '-')} needs --pipe or --keys")


class Delivery:
    """It takes the socket at once, so that a wrong path is refused before the source is opened."""

    def __init__(self, args: argparse.Namespace) -> None:
        passed = passed_descriptors()
        fifos = [descriptor for descriptor, name in passed.items() if name == _FIFO_NAME]
        self._descriptor = (*fifos, STANDARD_OUTPUT)[0] if args.pipe else None
        if self._descriptor == STANDARD_OUTPUT:
            _keep_standard_output_for_data(args)
        self._listener = None if args.serve is None else ListeningSocket(args.serve, passed)
        self._writer: PipeWriter | None = None
        self._server: KeyServer | None = None
        self.buffer = None
        if args.pipe or self._listener is not None:
            drop = args.drop_surplus and args.bytes is None
            self.buffer = OutputBuffer(
                drop_surplus=drop,
                discard_on_alarm=drop or args.bytes is not None,
                last_call=_LAST_CALL_SECONDS if drop else None,
                quota=args.bytes,
            )

    @property
    def written(self) -> int:
        return 0 if self._writer is None else self._writer.written

    def start(
        self, before_writing: Callable[[], None], lost: Callable[[OSError, str], None]
    ) -> None:
        """`lost` hears of a way out that has failed, and which it was."""
        if self.buffer is None:
            return
        if self._listener is not None:
            from stream_lrs._outputs.key_server import KeyServer

            self._server = KeyServer(
                self._listener, self.buffer, lambda error: lost(error, "the socket")
            )
        if self._descriptor is not None:
            self._writer = PipeWriter(
                self._descriptor,
                self.buffer,
                before_writing,
                lambda error: lost(error, "standard output"),
            )

    def settle(self, timeout: float, *, urgent: bool) -> bool:
        """Say whether all is delivered. A slow reader may take its time, unless it is `urgent`."""
        writer = self._writer
        if writer is not None and not (writer.join(timeout) or (urgent and writer.stuck)):
            return False
        return self._server is None or self._server.join(timeout)

    def close(self, timeout: float = 0.0) -> bool:
        """Deliver no more, and say whether the threads have ended."""
        if self.buffer is not None:
            self.buffer.close()
        if self._listener is not None:
            self._listener.close()
        return self.settle(timeout, urgent=False)


def _keep_standard_output_for_data(args: argparse.Namespace) -> None:
    """Let nothing but data reach the reader, who takes it all for random bytes."""
    flag = "--keys" if args.keys and args.serve is None else "--pipe"
    if sys.stdout.isatty():
        raise SettingError(f"{flag} writes binary data: redirect standard output")
    data = os.fstat(sys.stdout.fileno())
    if os.path.samestat(data, os.stat(os.devnull)):
        return
    if os.path.samestat(data, os.fstat(sys.stderr.fileno())):
        discard_output(sys.stderr.fileno())
    if args.log and os.path.exists(args.log) and os.path.samestat(data, os.stat(args.log)):
        raise SettingError(f"--log {args.log} is where {flag} writes: give the log its own file")
