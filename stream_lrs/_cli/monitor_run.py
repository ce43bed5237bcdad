"""One run of `monitor`. The main thread minds signals and the clock, and never writes."""

import argparse
import contextlib
import math
import os
import signal
import sys
import time
from collections.abc import Callable
from typing import cast

from firmware_bridge import SourceError, WidthError
from stream_lrs._cli.delivery import Delivery, fill_in_implied_flags
from stream_lrs._cli.mask_advice import with_mask_advice
from stream_lrs._cli.monitor_outputs import Outputs, report_failure_to_start
from stream_lrs._cli.source_options import source_options
from stream_lrs._cli.status import Exit
from stream_lrs._core.decision import Verdict
from stream_lrs._errors import SettingError, StateFileError
from stream_lrs._service.delivery.output_buffer import OutputBuffer
from stream_lrs._service.memory import save_address_space
from stream_lrs._service.session import Session, failure_to_start
from stream_lrs._service.wording import why_untested
from stream_lrs._settings import DECLARATIONS
from stream_lrs.events import Event, Summary

_TICK_SECONDS = 0.1
# After a signal: the time for testing what was read, and for everything to end.
_TESTING_SECONDS = 0.4
_GRACE_SECONDS = 0.55
_EXIT_STATUSES = {
    Verdict.HEALTHY: Exit.HEALTHY,
    Verdict.ALARM: Exit.ALARM,
    Verdict.UNTESTED: Exit.UNUSABLE,
    Verdict.UNUSABLE: Exit.UNUSABLE,
}


class MonitorRun:
    def __init__(self, args: argparse.Namespace) -> None:
        fill_in_implied_flags(args)
        if args.source is None and sys.stdin is not None and sys.stdin.isatty():
            raise SettingError("give a SOURCE, such as /dev/hwrng, or pipe one in")
        self._args = args
        self._deadline = math.inf

    @property
    def _signalled(self) -> bool:
        return self._deadline < math.inf

    def run(self, watcher: Callable[[Event], None] | None = None) -> int:
        """`watcher` hears every event, on the worker's thread."""
        args = self._args
        save_address_space()
        self._delivery = Delivery(args)
        with contextlib.closing(self._delivery):
            self._start(watcher)
            return self._supervise()

    def _start(self, watcher: Callable[[Event], None] | None) -> None:
        args = self._args
        self._session = self._open(self._delivery.buffer)
        self._outputs = Outputs(args, self._session, lambda: self._session.stop(_TESTING_SECONDS))
        with contextlib.ExitStack() as on_error:
            on_error.callback(self._outputs.close, hurried=True)
            on_error.callback(self._session.close, 0)
            self._outputs.open(self._delivery)
            if watcher is not None:
                self._session.watch(watcher)
            self._handle_signals()
            self._session.start(
                exit_on_alarm=args.exit_on_alarm,
                retest=args.retest,
                on_ready=self._outputs.notifier.ready,
            )
            on_error.pop_all()

    def _open(self, buffer: OutputBuffer | None) -> Session:
        args = self._args
        given = {name: getattr(args, each.flag or name) for name, each in DECLARATIONS.items()}
        try:
            return Session(args.source or "-", source_options(args), buffer, **given)
        except (SourceError, StateFileError) as error:
            report_failure_to_start(args, failure_to_start(error))
            raise

    def _handle_signals(self) -> None:
        def stop(*_: object) -> None:
            self._deadline = min(self._deadline, time.monotonic() + _GRACE_SECONDS)
            self._session.listeners.paced = False
            self._session.stop(_TESTING_SECONDS)

        signal.signal(signal.SIGINT, stop)
        signal.signal(signal.SIGTERM, stop)
        if signal.getsignal(signal.SIGHUP) is not signal.SIG_IGN:
            signal.signal(signal.SIGHUP, stop)
        signal.signal(signal.SIGUSR1, lambda *_: self._session.test_on_demand())

    def _supervise(self) -> int:
        session = self._session
        outputs = self._outputs
        while not (ended := session.wait(_TICK_SECONDS)) and time.monotonic() < self._deadline:
            outputs.notifier.tick(session.status, time.monotonic() - session.last_sign_of_life)
        decision = session.conclude()
        error = session.status.error
        crashed = error is not None and not isinstance(error, SourceError)
        urgent = crashed or (self._args.exit_on_alarm and decision.verdict is Verdict.ALARM)
        self._let_outputs_settle(urgent=urgent)
        delivered = self._delivery.close(_TICK_SECONDS / 2)
        status = _EXIT_STATUSES[decision.verdict]
        if trouble := (outputs.failure if error is None else self._explain(error)):
            outputs.warn(trouble)
            if status is Exit.HEALTHY:
                status = Exit.UNUSABLE
        elif decision.verdict is Verdict.UNTESTED:
            outputs.warn(why_untested(cast(Summary, decision.events[-1])))
        if self._args.bytes is not None:
            status = self._status_of_quota(status)
        session.release_source()
        finished = outputs.close(hurried=self._signalled)
        if not (ended and delivered and finished):
            os._exit(status)
        return status

    def _status_of_quota(self, status: Exit) -> Exit:
        """With --bytes, status 0 means that they were all written, and nothing else does."""
        wanted = self._args.bytes
        written = self._delivery.written
        if written == wanted:
            return Exit.HEALTHY
        passed = self._session.status.output_bytes
        if status is Exit.ALARM:
            self._outputs.warn("no bytes were written, because of the alarm")
        elif passed < wanted:
            self._outputs.warn(f"no bytes were written: only {passed:,} of {wanted:,} had passed")
        else:
            self._outputs.warn(f"only {written:,} of {wanted:,} bytes were written: discard them")
        return Exit.UNUSABLE if status is Exit.HEALTHY else status

    def _let_outputs_settle(self, *, urgent: bool) -> None:
        parts = (self._outputs, self._delivery)
        while not all(each.settle(_TICK_SECONDS / 2, urgent=urgent) for each in parts):
            if time.monotonic() > self._deadline:
                return
            self._outputs.notifier.tick(self._session.status, 0.0)
            time.sleep(_TICK_SECONDS / 10)

    def _explain(self, error: Exception) -> str:
        args = self._args
        if isinstance(error, WidthError) and not args.baseline and not self._signalled:
            self._session.release_source()
            return with_mask_advice(error, args.source or "-", source_options(args))
        return str(error) or type(error).__name__
