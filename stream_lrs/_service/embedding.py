"""The embedded forms share these keywords and callbacks, and the logger."""

import dataclasses
import functools
import inspect
import logging
from collections.abc import Callable, Mapping
from typing import Any, cast

from firmware_bridge import Options, SourceLike
from stream_lrs import events
from stream_lrs._errors import SettingError
from stream_lrs._monitor import Keywords
from stream_lrs._service.delivery.fanout import Listener, log
from stream_lrs._service.delivery.output_buffer import OutputBuffer
from stream_lrs._service.session import Session
from stream_lrs._service.wording import describe
from stream_lrs.events import Alarm, Event

CLOSING_SECONDS = 0.5

# These keywords of Monitor are copied into the fields of Options that have the same names.
_FORMAT_KEYWORDS = ("format", "bits")
_LOG_LEVELS = {
    events.Window: logging.DEBUG,
    events.Interim: logging.DEBUG,
    events.Alarm: logging.WARNING,
    events.Failed: logging.ERROR,
}


def check_keywords(form: object, keywords: Mapping[str, object], **callbacks: object) -> None:
    """Refuse what is wrong with a form's arguments, before a source is opened."""
    for name in keywords.keys() - Keywords.__optional_keys__:
        message = f"{type(form).__name__}() got an unexpected keyword argument {name!r}"
        if hasattr(Options, name):
            message += f": give options=firmware_bridge.Options({name}=...)"
        raise TypeError(message)
    for name, callback in callbacks.items():
        if callback is not None and not callable(callback):
            raise SettingError(f"{name} must be a function, got {callback!r}")
        if callback and any(map(inspect.iscoroutinefunction, (callback, type(callback).__call__))):
            raise SettingError(
                f"{name} is called on a thread of its own, so it cannot be `async def`: use a "
                "plain function, or AsyncMonitor"
            )


def open_session(
    source: SourceLike,
    options: Options | None,
    keywords: Mapping[str, Any],
    on_event: Callable[[Event], object] | None,
    on_alarm: Callable[[Alarm], object] | None = None,
    buffer: OutputBuffer | None = None,
) -> Session:
    given = {name: value for name, value in keywords.items() if name not in _FORMAT_KEYWORDS}
    session = Session(source, _with_format(options or Options(), keywords), buffer, **given)
    session.listen(Listener(functools.partial(_log, session.description)))
    if on_alarm is not None:
        session.listen(Listener(cast(Callable[[Event], object], on_alarm), Alarm))
    if on_event is not None:
        session.listen(Listener(on_event))
    return session


def _with_format(options: Options, keywords: Mapping[str, Any]) -> Options:
    for name in _FORMAT_KEYWORDS:
        if keywords.get(name) is not None and getattr(options, name) not in (None, keywords[name]):
            raise SettingError(
                f"{name}={keywords[name]!r} contradicts the options: give it only once"
            )
    given = {name: keywords[name] for name in _FORMAT_KEYWORDS if keywords.get(name) is not None}
    return dataclasses.replace(options, **given)


def _log(source: str, event: Event) -> None:
    level = _LOG_LEVELS.get(type(event), logging.INFO)
    if log.isEnabledFor(level):
        log.log(level, "%r: %s", source, describe(event))
