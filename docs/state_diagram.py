"""Redraws the diagram in architecture.md from the state machine's table."""

import re
from collections import defaultdict
from pathlib import Path

from stream_lrs._health.state_machine import Trigger, next_state
from stream_lrs.events import State


def mermaid() -> str:
    triggers = defaultdict(list)
    for state in State:
        for trigger in Trigger:
            if (after := next_state(state, trigger)) is not state:
                triggers[state, after].append(trigger.value)
    edges = [f"{a} --> {b}: {'<br>or '.join(labels)}" for (a, b), labels in triggers.items()]
    return "\n    ".join(["```mermaid\nstateDiagram-v2", "[*] --> starting", *edges]) + "\n```"


if __name__ == "__main__":
    page = Path(__file__).with_name("architecture.md")
    page.write_text(re.sub(r"(?s)```mermaid.*?```", mermaid(), page.read_text()))
