"""One run of `monitor`. The main thread minds signals and the clock, and never writes."""

import argparse
import contextlib
import math
import os
import signal
import sys
import time
from collections.abc import Callable

from firmware_bridge import SourceError, WidthError
from stream_lrs._cli.mask_advice import with_mask_advice
from stream_lrs._cli.monitor_outputs import (
    Outputs,
    keep_standard_output_for_data,
    report_failure_to_start,
)
from stream_lrs._cli.source_options import source_options
from stream_lrs._cli.status import Exit
from stream_lrs._errors import SettingError
from stream_lrs._health.checks import link
from stream_lrs._health.starts.state_file import StateFileError
from stream_lrs._service.delivery.output_buffer import OutputBuffer
from stream_lrs._service.memory import save_address_space
from stream_lrs._service.wording import why_untested
from stream_lrs._service.worker import Worker
from stream_lrs.events import Event

_TICK_SECONDS = 0.1
# After a signal: the time for testing what was read, for everything to end, and for last words.
_TESTING_SECONDS = 0.4
_GRACE_SECONDS = 0.55
_LAST_WORDS_SECONDS = 0.1
_LAST_CALL_SECONDS = 0.1


class MonitorRun:
    def __init__(self, args: argparse.Namespace) -> None:
        if args.pipe:
            keep_standard_output_for_data(args)
        elif args.drop_surplus or args.full_entropy:
            raise SettingError(
                f"--{'drop-surplus' if args.drop_surplus else 'full-entropy'} needs --pipe"
            )
        if args.source is None and sys.stdin is not None and sys.stdin.isatty():
            raise SettingError("give a SOURCE, such as /dev/hwrng, or pipe one in")
        self._args = args
        self._deadline = math.inf

    def run(self, also: Callable[[Event], None] | None = None) -> int:
        """`also` hears every event, on the worker's thread."""
        args, drop = self._args, self._args.drop_surplus
        save_address_space()
        buffer = None
        if args.pipe:
            last_call = _LAST_CALL_SECONDS if drop else None
            buffer = OutputBuffer(drop_surplus=drop, discard_on_alarm=drop, last_call=last_call)
        try:
            self._worker = worker = self._open(buffer)
        except SourceError as error:
            report_failure_to_start(args, link.source_error(0, str(error)))
            raise
        except StateFileError as error:
            report_failure_to_start(args, link.state_error(0, str(error)))
            raise
        self._outputs = outputs = Outputs(args, worker, lambda: worker.stop(_TESTING_SECONDS))
        with contextlib.ExitStack() as on_error:
            on_error.callback(outputs.close, _LAST_WORDS_SECONDS)
            on_error.callback(worker.close, 0)
            outputs.open(buffer, also)
            self._handle_signals()
            worker.start(outputs.post, exit_on_alarm=args.exit_on_alarm)
            on_error.pop_all()
        return self._supervise()

    def _open(self, buffer: OutputBuffer | None) -> Worker:
        args = self._args
        return Worker(
            args.source or "-",
            source_options(args),
            buffer,
            full_entropy=args.full_entropy,
            credit=args.credit,
            claim=args.claim,
            window=args.window,
            step=args.step,
            alphas=args.alpha,
            false_alarm=args.false_alarm,
            threads=args.threads,
            count_every=args.count_every,
            fast=args.fast,
            expect=args.expect,
            baseline=args.baseline,
            tolerance=args.tolerance,
            state_file=args.state_file,
        )

    def _handle_signals(self) -> None:
        def stop(*_: object) -> None:
            self._deadline = min(self._deadline, time.monotonic() + _GRACE_SECONDS)
            self._outputs.hurry()
            self._worker.stop(_TESTING_SECONDS)

        signal.signal(signal.SIGINT, stop)
        signal.signal(signal.SIGTERM, stop)
        if signal.getsignal(signal.SIGHUP) is not signal.SIG_IGN:
            signal.signal(signal.SIGHUP, stop)
        signal.signal(signal.SIGUSR1, lambda *_: self._worker.test_on_demand())

    def _supervise(self) -> int:
        worker, outputs = self._worker, self._outputs
        while not (ended := worker.wait(_TICK_SECONDS)) and time.monotonic() < self._deadline:
            outputs.notifier.tick(worker.status, time.monotonic() - worker.publisher.published_at)
        # If the worker is still in a long count, this says how far it got.
        outputs.post(summary := worker.summary_so_far())
        error = worker.status.error
        died = error is not None and not isinstance(error, SourceError)
        # An error raises one alarm of its own, for the hook.
        alarmed = sum(summary.alarms.values()) > (error is not None)
        urgent = died or (self._args.exit_on_alarm and alarmed)
        while not outputs.settle(_LAST_WORDS_SECONDS / 2, urgent=urgent):
            if time.monotonic() > self._deadline:
                break
            outputs.notifier.tick(worker.status, 0.0)
            time.sleep(_TICK_SECONDS / 10)
        trouble = (str(error) or type(error).__name__) if error else outputs.failure
        if isinstance(error, WidthError) and not self._args.baseline and self._deadline == math.inf:
            worker.release_source()
            trouble = with_mask_advice(error, self._args.source or "-", source_options(self._args))
        if trouble or summary.verdict == "untested":
            outputs.warn(trouble or why_untested(summary))
        # A monitor that died must be restarted, whatever it had found.
        status = Exit.HEALTHY if summary.verdict == "healthy" and not trouble else Exit.UNUSABLE
        if alarmed and not died:
            status = Exit.ALARM
        worker.release_source()
        finished = outputs.close(None if self._deadline == math.inf else _LAST_WORDS_SECONDS)
        if not (ended and finished):
            os._exit(status)
        return status
