"""The outputs that `monitor`'s flags ask for, each on a thread of its own."""

import argparse
import contextlib
import sys
from collections.abc import Callable
from typing import TextIO

from firmware_bridge import Options
from stream_lrs._cli.advice import inspect_command
from stream_lrs._cli.delivery import Delivery
from stream_lrs._cli.hooks import Hooks, source_name
from stream_lrs._cli.source_options import source_options
from stream_lrs._core.decision import Decision
from stream_lrs._errors import InputError, SettingError
from stream_lrs._outputs.displays import Display, JsonDisplay
from stream_lrs._outputs.systemd import Notifier, own_unit
from stream_lrs._outputs.terminal import discard_output, is_terminal, tell
from stream_lrs._service.delivery.fanout import Fanout, Listener
from stream_lrs._service.session import Session
from stream_lrs.events import Alarm, Event, Notice

_LAST_WORDS_SECONDS = 0.1
# A path that begins with one of these means something else to the next command.
_DESCRIPTOR_FOLDERS = ("/dev/fd/", "/dev/stdin", "/proc/self/")


def report_failure_to_start(args: argparse.Namespace, decision: Decision) -> None:
    """The log and the hooks hear what they would if it had died before its first sample."""
    from stream_lrs._outputs.event_log import EventLog

    if args.log is not None:
        try:
            log = EventLog(args.log, source_name(args), tell)
        except InputError as failure:
            tell(str(failure))
        else:
            for event in decision.events:
                log(event)
    with contextlib.closing(Hooks(args, tell)) as hooks:
        hooks.note_decision(decision)
        for event in decision.events:
            hooks.note_event(event)
        hooks.finish(args.on_alarm_timeout + 1)


class Outputs:
    """These are the session's listeners. `stop` ends the run, for when nobody is left to hear."""

    def __init__(
        self, args: argparse.Namespace, session: Session, stop: Callable[[], None]
    ) -> None:
        self._args = args
        self._session = session
        self._stop = stop
        self.notifier = Notifier()
        self.failure: str | None = None
        """This describes a failed write, other than one to a reader that left."""
        self._teller = Listener(lambda event: tell(getattr(event, "message", "")))
        self._warnings = Fanout()
        self._warnings.add(self._teller)
        self._hooks: Hooks | None = None
        self._display_file = sys.stderr if args.pipe else sys.stdout
        self._display_open = True

    def open(self, delivery: Delivery) -> None:
        args = self._args
        session = self._session
        session.watch(self.notifier)
        self._hooks = hooks = Hooks(args, self.warn)
        if args.on_change is not None:
            session.watch(lambda event: hooks.note_decision(session.decision))
        if args.log is not None:
            from stream_lrs._outputs.event_log import EventLog

            session.listen(
                Listener(EventLog(args.log, source_name(args), self.warn, live=session.live))
            )
        if args.save_alarms is not None:
            from stream_lrs._outputs.evidence import EvidenceFolder

            folder = EvidenceFolder(args.save_alarms, args.save_limit, self.warn, self._tell_saved)
            session.watch(lambda event: folder.capture(event, session.input_behind))
            session.listen(Listener(folder, Alarm))
        # After the evidence, so that its command finds the file.
        if args.on_alarm is not None:
            session.listen(Listener(hooks.note_event, Alarm))
        if args.metrics is not None:
            self._serve_metrics(*args.metrics)
        self._display_is_all = delivery.buffer is None and not (
            any(session.listeners) or args.metrics or args.on_change or self.notifier.listening
        )
        self._display = _choose_display(args, self._display_file, session.description, session.live)
        self._showing = Listener(self._show, idle=self._tick if self._display.ticks else None)
        session.listen(self._showing)
        self._warnings.start()
        delivery.start(session.listeners.catch_up, self._lose_data_reader)

    def warn(self, message: str) -> None:
        self._warnings.post(Notice(0, message))

    def settle(self, timeout: float, *, urgent: bool) -> bool:
        """Wait a little after the summary, and say whether there is nothing left to wait for.

        Whoever reads standard output may take their time, unless it is `urgent`. Other outputs are
        given up once they are stuck.
        """
        listeners = self._session.listeners
        listeners.join(timeout)
        main_output = None if urgent or self._args.pipe else self._showing
        if any(not each.done and (each is main_output or not each.stuck) for each in listeners):
            return False
        return self._hooks is None or self._hooks.finish(timeout)

    def close(self, *, hurried: bool) -> bool:
        """Say whether every output has finished. If not, the interpreter cannot exit by itself."""
        if self._hooks is not None:
            self._hooks.close()
        self._warnings.end()
        while not (self._warnings.join(_LAST_WORDS_SECONDS) or hurried or self._teller.stuck):
            pass
        return self._session.listeners.join(_LAST_WORDS_SECONDS) and self._warnings.join(0)

    def _tell_saved(self, path: str) -> None:
        # JSON events may be on standard error too, and a program is reading them.
        if not self._args.json:
            command = inspect_command(path, Options(), self._args.baseline)
            self.warn(f"saved the input up to this fault's first alarm; see `{command}`")

    def _serve_metrics(self, host: str, port: int) -> None:
        try:
            from stream_lrs._outputs.metrics import MetricsServer
        except ModuleNotFoundError:
            raise SettingError(
                "--metrics needs prometheus-client: install the `metrics` extra, or Debian's "
                "python3-prometheus-client"
            ) from None
        server = MetricsServer(host, port, source_name(self._args), lambda: self._session.status)
        if port == 0:
            self.warn(f"metrics are on port {server.server_port}")

    def _show(self, event: Event) -> None:
        try:
            if self._display_open:
                self._display.show(event)
        except OSError as error:
            self._display_open = False
            discard_output(self._display_file.fileno())
            self._note_failure(error, "standard error" if self._args.pipe else "standard output")
            if self._display_is_all:
                self._stop()

    def _tick(self) -> None:
        with contextlib.suppress(OSError):
            self._display.tick(self._session.status)

    def _lose_data_reader(self, error: OSError, where: str) -> None:
        self._note_failure(error, where)
        self._stop()

    def _note_failure(self, error: OSError, where: str) -> None:
        if not isinstance(error, BrokenPipeError | ConnectionResetError):
            self.failure = f"cannot write to {where}: {error.strerror}"


def _choose_display(
    args: argparse.Namespace, output: TextIO, source: str, live: bool
) -> Display | JsonDisplay:
    if args.json:
        return JsonDisplay(output, quiet=args.quiet)
    more = _how_to_learn_more(args, live=live)
    if is_terminal(output) and not args.quiet:
        from stream_lrs._outputs.live_view import LiveView

        return LiveView(output, args.name or source, more)
    return Display(output, quiet=args.quiet, live=live, more=more)


def _how_to_learn_more(args: argparse.Namespace, *, live: bool) -> str:
    """Point to the source itself, since a saved window may be missing or hold little of a fault."""
    source = args.source or "-"
    if source == "-" or source.startswith(_DESCRIPTOR_FOLDERS):
        command = inspect_command("FILE", source_options(args), args.baseline)
        return f"To learn more, capture the input in a file, and run `{command}`."
    command = inspect_command(source, source_options(args), args.baseline)
    if not live:
        return f"To learn more, run `{command}`."
    if (unit := own_unit()) is None:
        return f"To learn more, stop this monitor, and run `{command}`."
    return (
        f"To learn more, run `systemctl stop {unit}`, then `{command}`, and then "
        f"`systemctl start {unit}`."
    )
