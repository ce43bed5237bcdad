"""This hands out the key bytes of `--serve`, by the protocol of the Entropy Gathering Daemon.

One thread serves all the clients, a request each in turn, and never waits for any of them. Bytes
leave the buffer only when their whole answer can be sent at once, so an alarm recalls all the rest.
"""

import collections
import contextlib
import enum
import os
import resource
import select
import socket
import struct
import threading
import time
from collections.abc import Callable

from stream_lrs._outputs.sockets import ListeningSocket
from stream_lrs._service.delivery.output_buffer import OutputBuffer

MAX_CLIENTS = 256

# The log, the state file and the source must never run short of descriptors.
_SPARE_DESCRIPTORS = 64
_READ_BYTES = 4096
_PEER = struct.Struct("iII")
_GONE = select.POLLHUP | select.POLLERR
_PAUSE_SECONDS = 0.05


class Command(enum.IntEnum):
    LEVEL = 0
    READ_NOW = 1
    READ = 2
    OFFER = 3
    PROCESS_ID = 4


def request_size(received: bytearray) -> int:
    """Return the length of the first request, or of as much of it as gives its length."""
    if not received or received[0] not in (Command.READ_NOW, Command.READ, Command.OFFER):
        return 1
    if received[0] != Command.OFFER:
        return 2
    return 4 + received[3] if len(received) >= 4 else 4


class Client:
    def __init__(self, connection: socket.socket) -> None:
        connection.setblocking(False)
        credentials = connection.getsockopt(socket.SOL_SOCKET, socket.SO_PEERCRED, _PEER.size)
        self.process, self.user, _ = _PEER.unpack(credentials)
        self.connection = connection
        self.received = bytearray()
        self.waiting = False
        """It has asked for more bytes than are left for it, and stands in the buffer's queue."""

    @property
    def has_request(self) -> bool:
        return len(self.received) >= request_size(self.received)


class KeyServer:
    """It serves the socket, and calls `lost` if it cannot go on. No client can cause that."""

    def __init__(
        self, listener: ListeningSocket, buffer: OutputBuffer, lost: Callable[[OSError], None]
    ) -> None:
        self._listener = listener
        self._buffer = buffer
        self._lost = lost
        self._clients: dict[int, Client] = {}
        descriptors, _ = resource.getrlimit(resource.RLIMIT_NOFILE)
        self._most_clients = max(1, min(MAX_CLIENTS, descriptors - _SPARE_DESCRIPTORS))
        self._woken, self._waker = socket.socketpair()
        self._waker.setblocking(False)
        self._poller = select.poll()
        self._poller.register(self._woken, select.POLLIN)
        self._poller.register(listener.socket, select.POLLIN)
        self._thread = threading.Thread(target=self._run, name="stream-lrs-serve", daemon=True)
        buffer.wake = self._wake
        self._thread.start()

    def join(self, timeout: float) -> bool:
        self._thread.join(timeout)
        return not self._thread.is_alive()

    def _wake(self) -> None:
        if threading.current_thread() is not self._thread:
            with contextlib.suppress(OSError):
                self._waker.send(b"\0")

    def _run(self) -> None:
        try:
            while not (self._buffer.ended or self._buffer.closed):
                self._take_turns(dict(self._poller.poll()))
        except OSError as error:
            self._lost(error)
        finally:
            self._listener.close()
            self._drop_all()
            self._woken.close()

    def _take_turns(self, ready: dict[int, int]) -> None:
        if self._woken.fileno() in ready:
            self._woken.recv(_READ_BYTES)
        for descriptor, happened in ready.items():
            if (client := self._clients.get(descriptor)) is not None:
                self._serve(client, happened)
        if self._listener.socket.fileno() in ready:
            self._accept()
        if self._buffer.failed:
            self._drop_all()
        for client in self._clients.values():
            if client.waiting and self._buffer.left_for(client) >= client.received[1]:
                client.waiting = False
                self._watch(client)

    def _accept(self) -> None:
        try:
            connection, _ = self._listener.socket.accept()
        except OSError:
            # The system is short of something, and the listener stays ready meanwhile.
            time.sleep(_PAUSE_SECONDS)
            return
        client = Client(connection)
        self._clients[connection.fileno()] = client
        self._watch(client)
        if len(self._clients) > self._most_clients:
            self._drop(self._greediest())

    def _greediest(self) -> Client:
        """Find the user with most connections, then its busiest process, and return its newest."""
        newest_first = list(reversed(self._clients.values()))
        users = collections.Counter(each.user for each in newest_first)
        processes = collections.Counter(each.process for each in newest_first)
        return max(newest_first, key=lambda each: (users[each.user], processes[each.process]))

    def _serve(self, client: Client, happened: int) -> None:
        try:
            goes_on = not happened & _GONE and self._step(client)
        except (ConnectionError, BlockingIOError):
            goes_on = False
        if goes_on:
            self._watch(client)
        else:
            self._drop(client)

    def _step(self, client: Client) -> bool:
        """Read from the client, or answer its next request. Return False to end the connection."""
        if not client.has_request:
            more = client.connection.recv(_READ_BYTES)
            client.received += more
            return bool(more)
        if client.received[0] > max(Command):
            return False
        with self._buffer.changed:
            answer = self._answer(client)
            client.waiting = answer is None
            if answer is None:
                return True
            del client.received[: request_size(client.received)]
            return not answer or client.connection.send(answer) == len(answer)

    def _answer(self, client: Client) -> bytes | None:
        """Return the answer to a request, or None if it must wait."""
        buffer = self._buffer
        match client.received[0]:
            case Command.LEVEL:
                return struct.pack(">I", 8 * buffer.left_for(client))
            case Command.READ_NOW:
                wanted = client.received[1]
                # A client that gets nothing keeps its place, for when it asks again.
                if wanted and not buffer.ask(client, wanted):
                    return b"\0"
                return _with_length(buffer.take_in_turn(client, wanted))
            case Command.READ:
                wanted = client.received[1]
                if buffer.ask(client, wanted) < wanted:
                    return None
                return buffer.take_in_turn(client, wanted)
            case Command.PROCESS_ID:
                return _with_length(str(os.getpid()).encode())
        return b""

    def _watch(self, client: Client) -> None:
        wanted = select.POLLOUT if client.has_request else select.POLLIN
        self._poller.register(client.connection, 0 if client.waiting else wanted)

    def _drop(self, client: Client) -> None:
        self._poller.unregister(client.connection)
        del self._clients[client.connection.fileno()]
        self._buffer.leave(client)
        client.connection.close()

    def _drop_all(self) -> None:
        for client in list(self._clients.values()):
            self._drop(client)


def _with_length(data: bytes) -> bytes:
    return bytes([len(data)]) + data
