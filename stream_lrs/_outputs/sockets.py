"""`--serve` listens on a socket that systemd has passed in, or else on one of its own."""

import contextlib
import errno
import os
import socket
import stat

from stream_lrs._errors import InputError, SettingError

_FIRST_PASSED = 3
_BACKLOG = 128


def passed_descriptors() -> dict[int, str]:
    """Take what systemd has passed, with each descriptor's name, as sd_listen_fds(3) defines it."""
    process = os.environ.pop("LISTEN_PID", "")
    count = os.environ.pop("LISTEN_FDS", "")
    names = os.environ.pop("LISTEN_FDNAMES", "").split(":")
    if process != str(os.getpid()) or not count.isdecimal():
        return {}
    names += [""] * min(int(count), _BACKLOG)
    return dict(zip(range(_FIRST_PASSED, _FIRST_PASSED + int(count)), names, strict=False))


class ListeningSocket:
    """`close` removes the path, unless systemd owns it or another socket has taken its place."""

    def __init__(self, path: str, passed: dict[int, str]) -> None:
        if not path:
            raise SettingError("--serve needs the path of a socket")
        self._path = path
        self._own_file: os.stat_result | None = None
        self.socket = _passed_socket(path, passed) or self._bind()
        self.socket.setblocking(False)

    def close(self) -> None:
        with contextlib.suppress(OSError):
            if self._own_file is not None and os.path.samestat(
                self._own_file, os.lstat(self._path)
            ):
                os.unlink(self._path)
        self._own_file = None
        self.socket.close()

    def _bind(self) -> socket.socket:
        listener = socket.socket(socket.AF_UNIX)
        try:
            self._remove_stale_socket()
            listener.bind(self._path)
            listener.listen(_BACKLOG)
            self._own_file = os.lstat(self._path)
        except OSError as error:
            listener.close()
            reason = error.strerror or "the path is longer than 107 bytes"
            raise InputError(f"cannot serve on {self._path}: {reason}") from None
        return listener

    def _remove_stale_socket(self) -> None:
        """A monitor that was killed leaves its socket behind. Nothing else is ever removed."""
        if not os.path.lexists(self._path):
            return
        if not stat.S_ISSOCK(os.lstat(self._path).st_mode):
            raise OSError(errno.EEXIST, "that file exists, and is no socket")
        with socket.socket(socket.AF_UNIX) as probe:
            probe.setblocking(False)
            if probe.connect_ex(self._path) != errno.ECONNREFUSED:
                raise OSError(errno.EADDRINUSE, "another program is serving there")
        os.unlink(self._path)


def _passed_socket(path: str, passed: dict[int, str]) -> socket.socket | None:
    for descriptor in passed:
        with contextlib.suppress(OSError):
            candidate = socket.socket(fileno=descriptor)
            if _listens_on(candidate, path):
                candidate.set_inheritable(False)
                return candidate
            candidate.detach()
    return None


def _listens_on(candidate: socket.socket, path: str) -> bool:
    if (candidate.family, candidate.type) != (socket.AF_UNIX, socket.SOCK_STREAM):
        return False
    name = candidate.getsockname()
    listening = candidate.getsockopt(socket.SOL_SOCKET, socket.SO_ACCEPTCONN)
    same_path = isinstance(name, str) and os.path.realpath(name) == os.path.realpath(path)
    return bool(listening) and same_path
