"""The commands that `monitor`'s flags ask it to run, and the records that they get."""

import argparse
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

from stream_lrs._core.decision import Decision
from stream_lrs._outputs.changes import StateChanges
from stream_lrs._outputs.event_log import record_of
from stream_lrs.events import Alarm, Event

if TYPE_CHECKING:
    from stream_lrs._outputs.hook import Hook


def source_name(args: argparse.Namespace) -> str:
    name: str = args.name or args.source or "-"
    return name


class Hooks:
    def __init__(self, args: argparse.Namespace, warn: Callable[[str], None]) -> None:
        self._name = source_name(args)
        self._changes = StateChanges()
        self._hooks: dict[str, Hook] = {}
        for flag, command in (("--on-alarm", args.on_alarm), ("--on-change", args.on_change)):
            if command is not None:
                from stream_lrs._outputs import hook

                self._hooks[flag] = hook.Hook(flag, command, args.on_alarm_timeout, warn)

    def note_event(self, event: Event) -> None:
        if isinstance(event, Alarm):
            self._post("--on-alarm", event.to_dict())

    def note_decision(self, decision: Decision) -> None:
        if (change := self._changes.record_for(decision)) is not None:
            self._post("--on-change", change)

    def finish(self, timeout: float) -> bool:
        """Let the waiting records have their turn. Return False if they need over `timeout`."""
        finished = [each.finish(timeout) for each in self._hooks.values()]
        return all(finished)

    def close(self) -> None:
        for each in self._hooks.values():
            each.close()

    def _post(self, flag: str, fields: dict[str, Any]) -> None:
        if flag in self._hooks:
            self._hooks[flag].post(record_of(fields, self._name))
