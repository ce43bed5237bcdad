"""From a SOURCE argument and options to a link, and to what is known of the board behind it."""

import contextlib
import os
import stat
from dataclasses import dataclass

from firmware_bridge._errors import OptionError, SourceError
from firmware_bridge._format_table import FORMATS, format_named
from firmware_bridge._links.base import Link, Port, cannot_open
from firmware_bridge._links.boards import BoardLink, PolledLink
from firmware_bridge._links.containers import Unpacking
from firmware_bridge._links.driver import DriverLink, SourceLike
from firmware_bridge._links.files import DeviceLink, FifoLink, FileLink, PipeLink
from firmware_bridge._options import Options
from firmware_bridge._profiles import GENERIC, Mode, Profile, profile_named, profile_with_id

_SCHEMES = "tcp://HOST:PORT, rfc2217://HOST:PORT or unix://PATH"


@dataclass(frozen=True)
class Source:
    link: Link
    """The link is not open yet."""
    mode: Mode | None
    """This is the board's mode, or None if no board's profile applies."""
    notices: tuple[str, ...]


def resolve(
    source: SourceLike, options: Options, held: contextlib.ExitStack, *, recognises: bool = False
) -> Source:
    """Find the link and the board's mode for `source`.

    `held` gets what must stay open until the link is opened. Give `recognises` if the caller
    finds the format itself when `options` has none.
    """
    link = _link_to(source, options, held)
    profile = _profile_for(link, options)
    _check_line_options(link, profile, options)
    if profile is GENERIC:
        if options.mode not in (None, GENERIC.modes[0].name):
            raise OptionError(f"--mode needs --device: {link.description} is no recognised board")
        # A device or a port gives noise, which must never be taken for a file's header.
        if not (link.endless or isinstance(link, DeviceLink)):
            readable = FORMATS if recognises and not options.format else [options.format or ""]
            link = Unpacking(link, as_it_is=options.format == "packed", readable=readable)
        return Source(link, None, ())
    mode = profile.mode(options.mode)
    notices = [_whitening_notice(profile)] if mode.whitened else []
    notices += mode.caveats
    if (mode.knock_baud or mode.parity) and isinstance(link, Port) and not link.controls_line:
        notices.append(
            f"{link.description} cannot select a {profile.title}'s mode, so mode {mode.name} is "
            "assumed; rfc2217:// can"
        )
    if isinstance(link, Port):
        link_type = PolledLink if mode.request else BoardLink
        link = link_type(link, profile, mode)
    return Source(link, mode, tuple(notices))


def _link_to(source: SourceLike, options: Options, held: contextlib.ExitStack) -> Link:
    if not isinstance(source, str | os.PathLike):
        return DriverLink(source)
    source = os.fspath(source)
    if source in ("-", "/dev/stdin"):
        return _standard_input()
    if not source or "\0" in source:
        raise OptionError(f"the source must be a path, - for standard input, {_SCHEMES}")
    scheme, separator, _ = source.partition("://")
    if separator and scheme.isalnum():
        return _network_link(source, options)
    try:
        kind = os.stat(source).st_mode
    except OSError as error:
        raise cannot_open(source, error) from error
    if stat.S_ISDIR(kind):
        raise SourceError(f"{source} is a directory: give a file or a device")
    if stat.S_ISSOCK(kind):
        return _network_link(f"unix://{source}", options)
    if stat.S_ISFIFO(kind):
        # A shell's <(command) is a pipe that no second writer can find.
        return FifoLink(source) if os.path.exists(os.path.realpath(source)) else PipeLink(source)
    return _character_device(source, options, held) if stat.S_ISCHR(kind) else FileLink(source)


def _standard_input() -> Link:
    try:
        kind = os.fstat(0).st_mode
    except OSError as error:
        raise SourceError("standard input is closed: name a source, or pipe one in") from error
    if os.isatty(0):
        raise OptionError(
            "standard input is a terminal: name a source (a serial port too), or pipe one in"
        )
    if stat.S_ISCHR(kind):
        return DeviceLink(None)
    return PipeLink(None) if stat.S_ISFIFO(kind) or stat.S_ISSOCK(kind) else FileLink(None)


def _network_link(url: str, options: Options) -> Link:
    from firmware_bridge._links.sockets import SocketLink, host_and_port

    scheme, _, rest = url.partition("://")
    if scheme.lower() == "tcp":
        return SocketLink(url, host_and_port(url))
    if scheme.lower() == "unix" and rest:
        return SocketLink(url, rest)
    if scheme.lower() == "rfc2217":
        from firmware_bridge._links.rfc2217 import Rfc2217Link

        return Rfc2217Link(url, options)
    raise OptionError(f"cannot read {url}: an address is {_SCHEMES}")


def _character_device(path: str, options: Options, held: contextlib.ExitStack) -> Link:
    try:
        probe = os.open(path, os.O_RDONLY | os.O_NOCTTY | os.O_NONBLOCK)
    except OSError as error:
        raise cannot_open(path, error) from error
    # Closing it now would drop DTR, which resets many boards.
    held.callback(os.close, probe)
    if not os.isatty(probe):
        return DeviceLink(path)
    if _is_own_terminal(probe):
        raise OptionError(f"{path} is this terminal: name the board's port")
    from firmware_bridge._links.serial_port import SerialLink

    return SerialLink(path, options)


def _is_own_terminal(fd: int) -> bool:
    try:
        os.tcgetpgrp(fd)
    except OSError:
        return False
    return True


def _profile_for(link: Link, options: Options) -> Profile:
    identified = profile_with_id(link.usb_id)
    if options.device is None:
        return identified or GENERIC
    named = profile_named(options.device)
    if identified and named not in (identified, GENERIC):
        raise OptionError(
            f"{link.description} is a {identified.title} by its USB ID, and a {named.title}'s "
            "commands could harm it: omit --device"
        )
    return named


def _check_line_options(link: Link, profile: Profile, options: Options) -> None:
    given = {
        "--baud": options.baud,
        "--framing": options.framing,
        "--flow-control": options.flow_control,
    }
    flag = next((flag for flag, value in given.items() if value is not None), None)
    if flag is None:
        return
    if not (isinstance(link, Port) and link.controls_line):
        raise OptionError(f"{flag} is for serial ports and rfc2217://, not {link.description}")
    if profile is not GENERIC:
        raise OptionError(
            f"a {profile.title}'s profile sets the line itself: omit {flag}, "
            "or give --device serial to read the port as it is"
        )
    if options.flow_control == "xonxoff" and not format_named(options.format).text:
        raise OptionError(
            "--flow-control xonxoff swallows bytes 0x11 and 0x13, so it needs a text --format"
        )


def _whitening_notice(profile: Profile) -> str:
    remedy = "--mode raw tests the noise itself" if profile.raw_mode else "it has no raw mode"
    return (
        f"this {profile.title} stream is whitened, which can hide a failing noise source; {remedy}"
    )
