"""This decides, for both checked readers, when a read gets its bytes and when it must raise."""

import math
import numbers
import operator
import threading

from stream_lrs._errors import HealthError, SettingError
from stream_lrs._service.delivery.output_buffer import OutputBuffer
from stream_lrs._service.session import Session
from stream_lrs._service.wording import describe, why_untested
from stream_lrs.events import State


def checked_size(size: int) -> int:
    if operator.index(size) < 0:
        raise ValueError(f"size must not be negative, got {size}")
    return size


def checked_timeout(timeout: float | None) -> float | None:
    if timeout is None:
        return None
    if not isinstance(timeout, numbers.Real) or math.isnan(timeout):
        raise SettingError(f"timeout must be seconds, or None to wait for ever, got {timeout!r}")
    return float(timeout) if timeout < threading.TIMEOUT_MAX else None


def too_slow(timeout: float | None) -> TimeoutError:
    return TimeoutError(f"too few bytes passed the tests within {timeout:g} s")


def can_answer(session: Session, buffer: OutputBuffer, least: float, *, exactly: bool) -> bool:
    """Say whether a read need wait no longer, or raise. The caller holds the buffer's lock."""
    if buffer.closed:
        raise ValueError("read from a closed reader")
    _raise_for_a_fault(session, buffer)
    if len(buffer) >= least:
        return True
    status = session.status
    if status.summary is not None and status.summary.tested == 0:
        raise HealthError(why_untested(status.summary), state=status.state)
    if buffer.ended and exactly:
        message = f"the source has ended with {len(buffer):,} of {least:,} bytes left"
        raise HealthError(message, state=status.state)
    return buffer.ended


def _raise_for_a_fault(session: Session, buffer: OutputBuffer) -> None:
    status = session.status
    state = status.state
    unseen = buffer.unseen_alarm
    buffer.unseen_alarm = None
    if status.error is not None:
        message = f"the source can no longer be tested: {status.error}"
        raise HealthError(message, state=state, alarm=buffer.fault) from status.error
    if state in (State.ALARMED, State.FAILED) and buffer.fault is not None:
        message = f"the source is {state}: {describe(buffer.fault)}"
        if state is State.FAILED:
            message += " Once it is mended, call test_on_demand()."
        raise HealthError(message, state=state, alarm=buffer.fault)
    if unseen is not None:
        message = f"the source has had an alarm since the last read: {describe(unseen)}"
        raise HealthError(message, state=state, alarm=unseen)
