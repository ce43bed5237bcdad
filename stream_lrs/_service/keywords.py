"""The keywords of the three embedded forms, checked before a source is opened."""

import dataclasses
import inspect
import os
from collections.abc import Mapping
from typing import Any

from firmware_bridge import Options
from stream_lrs._errors import SettingError
from stream_lrs._health.settings import Tuning


class Keywords(Tuning, total=False):
    """Monitor's. Its two of the format stand for the fields of Options of those names."""

    format: str
    bits: int
    state_file: "str | os.PathLike[str] | None"


def check_keywords(form: object, keywords: Mapping[str, object], **callbacks: object) -> None:
    for name in keywords.keys() - Keywords.__optional_keys__:
        hint = f": give options=firmware_bridge.Options({name}=...)" * hasattr(Options, name)
        raise TypeError(
            f"{type(form).__name__}() got an unexpected keyword argument {name!r}{hint}"
        )
    for name, callback in callbacks.items():
        if callback is not None and not callable(callback):
            raise SettingError(f"{name} must be a function, got {callback!r}")
        if callback and any(map(inspect.iscoroutinefunction, (callback, type(callback).__call__))):
            raise SettingError(
                f"{name} is called on a thread of its own, so it cannot be `async def`: use a "
                "plain function, or AsyncMonitor"
            )


def with_format(options: Options, keywords: Keywords) -> Options:
    """Moves `format` and `bits` out of the keywords."""
    moved: dict[str, Any] = {
        "format": keywords.pop("format", None),
        "bits": keywords.pop("bits", None),
    }
    for name, value in moved.items():
        if value is None:
            moved[name] = getattr(options, name)
        elif getattr(options, name) not in (None, value):
            raise SettingError(f"{name}={value!r} contradicts the options: give it only once")
    return dataclasses.replace(options, **moved)
