"""One run of `monitor`: the worker tests, while the main thread minds signals and the clock."""

import argparse
import contextlib
import os
import select
import signal
import sys
import threading
import time
from collections.abc import Callable
from typing import TextIO

from stream_lrs import events
from stream_lrs._cli.source_options import source_options
from stream_lrs._cli.status import Exit
from stream_lrs._errors import SettingError
from stream_lrs._outputs.displays import Display, JsonDisplay
from stream_lrs._outputs.systemd import Notifier
from stream_lrs._outputs.terminal import discard_output, is_terminal, tell
from stream_lrs._service.wording import why_untested
from stream_lrs._service.worker import Worker
from stream_lrs.events import Event

_TICK_SECONDS = 0.1
# After a signal: the time left for testing what was read, then for saying so.
_GRACE_SECONDS = 0.55
_LAST_WORDS_SECONDS = 0.15


class MonitorRun:
    def __init__(self, args: argparse.Namespace) -> None:
        if args.source is None and sys.stdin is not None and sys.stdin.isatty():
            raise SettingError("give a SOURCE, such as /dev/hwrng, or pipe one in")
        if args.pipe and sys.stdout.isatty():
            raise SettingError("--pipe writes binary data: redirect standard output")
        self._args = args
        self._notifier = Notifier()
        self._outputs: list[Callable[[Event], None]] = [self._notifier]
        self._deadline: float | None = None
        self._output_error: OSError | None = None
        self._display_open = self._has_reader = True
        self._summary: events.Summary | None = None
        self._emitting = threading.Lock()
        self._cleanup = contextlib.ExitStack()
        self._wait_for_hook: Callable[[float], bool] = lambda timeout: True

    def run(self, also: Callable[[Event], None] | None = None) -> int:
        """`also` hears every event, on the worker's thread."""
        args = self._args
        signal.signal(signal.SIGUSR1, signal.SIG_IGN)
        with self._cleanup:
            self.worker = worker = Worker(
                args.source or "-",
                source_options(args),
                exit_on_alarm=args.exit_on_alarm,
                claim=args.claim,
                window=args.window,
                step=args.step,
                alphas=args.alpha,
                false_alarm=args.false_alarm,
                threads=args.threads,
            )
            self._cleanup.callback(worker.close)
            self._open_outputs()
            if also is not None:
                self._outputs.append(also)
            self._handle_signals()
            worker.start(self._emit, self._deliver if args.pipe else None)
            while not worker.wait(_TICK_SECONDS):
                self._tick()
                if self._out_of_time():
                    self._abandon()
            while not (self._wait_for_hook(_TICK_SECONDS) or self._out_of_time()):
                pass
        return self._conclude()

    def _open_outputs(self) -> None:
        args, worker = self._args, self.worker
        if args.on_alarm is not None:
            from stream_lrs._outputs.hook import AlarmHook

            hook = AlarmHook(args.on_alarm, args.on_alarm_timeout, tell)
            self._cleanup.callback(hook.close)
            self._wait_for_hook = hook.finish
            self._outputs.append(hook)
        if args.save_alarms is not None:
            from stream_lrs._outputs.evidence import EvidenceFolder

            # Before the hook, so that its command finds the file.
            folder = EvidenceFolder(args.save_alarms, args.save_limit, worker.input_before, tell)
            self._outputs.insert(0, folder)
        if args.log is not None:
            from stream_lrs._outputs.event_log import EventLog

            log = self._cleanup.enter_context(contextlib.closing(EventLog(args.log, tell)))
            self._outputs.insert(0, log)
        if args.metrics is not None:
            self._serve_metrics(*args.metrics)
        output = sys.stderr if args.pipe else sys.stdout
        self._display = _choose_display(args, output, worker.stream.description, worker.stream.live)
        self._cleanup.callback(self._close_display)

    def _serve_metrics(self, host: str, port: int) -> None:
        try:
            from stream_lrs._outputs.metrics import MetricsServer
        except ModuleNotFoundError:
            raise SettingError(
                "--metrics needs prometheus-client: install the `metrics` extra"
            ) from None
        server = MetricsServer(host, port, lambda: self.worker.status)
        if port == 0:
            tell(f"metrics are on port {server.port}")

    def _handle_signals(self) -> None:
        def stop(*_: object) -> None:
            self._deadline = self._deadline or time.monotonic() + _GRACE_SECONDS
            self.worker.stop()

        signal.signal(signal.SIGINT, stop)
        signal.signal(signal.SIGTERM, stop)
        if signal.getsignal(signal.SIGHUP) is not signal.SIG_IGN:
            signal.signal(signal.SIGHUP, stop)
        signal.signal(signal.SIGUSR1, lambda *_: self.worker.test_on_demand())

    def _out_of_time(self) -> bool:
        return self._deadline is not None and time.monotonic() >= self._deadline

    def _tick(self) -> None:
        worker = self.worker
        idle = 0.0 if worker.delivering else time.monotonic() - worker.bulletin.published_at
        self._notifier.tick(worker.status, idle)
        with contextlib.suppress(OSError):
            self._display.tick(worker.status)

    def _emit(self, event: Event) -> None:
        with self._emitting:
            if self._summary is not None:
                return
            if isinstance(event, events.Summary):
                self._summary = event
            for output in self._outputs:
                output(event)
            try:
                if self._display_open:
                    self._display.show(event)
            except OSError as error:
                self._display_open = False
                self._lose_output(error)

    def _deliver(self, cleared: bytes) -> None:
        pending = memoryview(cleared)
        while pending and self._has_reader:
            try:
                pending = pending[os.write(sys.stdout.fileno(), pending) :]
            except BlockingIOError:
                select.select([], [sys.stdout], [])
            except OSError as error:
                self._lose_output(error)

    def _lose_output(self, error: OSError) -> None:
        """A reader that leaves ends the run cleanly; any other failure is an error."""
        if not isinstance(error, BrokenPipeError | ConnectionResetError):
            self._output_error = error
        discard_output()
        self._has_reader = False
        self.worker.stop()

    def _close_display(self) -> None:
        with contextlib.suppress(OSError):
            self._display.close()

    def _abandon(self) -> None:
        """The worker is in a long count or a blocked write: report how far it got, and leave."""
        summary = self.worker.summary_so_far()
        status = _exit_status(summary)

        def last_words() -> None:
            self._emit(summary)
            self._conclude()

        speaker = threading.Thread(target=last_words, daemon=True)
        speaker.start()
        speaker.join(_LAST_WORDS_SECONDS)
        closer = threading.Thread(target=self._cleanup.close, daemon=True)
        closer.start()
        closer.join(_LAST_WORDS_SECONDS / 2)
        os._exit(status)

    def _conclude(self) -> int:
        summary, error = self._summary, self.worker.status.error
        if error is not None:
            tell(str(error) or type(error).__name__)
        elif self._output_error is not None:
            tell(f"cannot write to standard output: {self._output_error.strerror}")
        elif summary is not None and summary.verdict == "untested":
            tell(why_untested(summary))
        status = Exit.UNUSABLE if summary is None else _exit_status(summary)
        return Exit.UNUSABLE if status is Exit.HEALTHY and (error or self._output_error) else status


def _exit_status(summary: events.Summary) -> Exit:
    return {"healthy": Exit.HEALTHY, "alarm": Exit.ALARM}.get(summary.verdict, Exit.UNUSABLE)


def _choose_display(args: argparse.Namespace, output: TextIO, source: str, live: bool) -> Display:
    if args.json:
        return JsonDisplay(output, quiet=args.quiet, live=live)
    if is_terminal(output) and not args.quiet:
        from stream_lrs._outputs.live_view import LiveView

        return LiveView(output, source)
    return Display(output, quiet=args.quiet, live=live)
