"""The public surface as lines of text, found only by means that users have too.

`python tests/release/surface.py COMMIT`, run with that release installed, records it here.
"""

import dataclasses
import enum
import inspect
import json
import pickle
import re
import subprocess
import sys
import tempfile
import urllib.request
from pathlib import Path

import numpy as np

import firmware_bridge
import stream_lrs
from stream_lrs import events, models

COMMAND = [sys.executable, "-m", "stream_lrs"]
GOOD = np.random.default_rng(0).bytes(8192)
# Passes, alarms, recovers, and then fails.
FAULTY = GOOD[:1500] + bytes(20) + GOOD[1500:4096] + bytes(4096)
SMALL = ["--window", "8192"]
PROTOCOLS = {"__enter__", "__exit__", "__aenter__", "__aexit__", "__aiter__", "__anext__"}
TUNING = {"claim": 0.5, "window": 4096, "step": 2048, "alphas": [3], "false_alarm": 1e-9}
RESTARTS = np.random.default_rng(1).integers(0, 2, 1_000_000, np.uint8).tobytes()
CONDITIONING = ["--n-in=512", "--n-out=256", "--nw=256", "--h-in=400", "--claim=0.5"]
# Written by 8980218: `assess --save-baseline` on `raw_noise(20)`, with --format samples --bits 8.
BASELINE = Path(__file__).with_name("8980218-baseline.json")


def raw_noise(deviation, count=1 << 21, seed=2):
    readings = 128 + deviation * np.random.default_rng(seed).standard_normal(count)
    return np.clip(np.rint(readings), 0, 255).astype(np.uint8).tobytes()


def _arguments(name, function):
    """A new argument changes no line, unless it is required or displaces another."""
    try:
        parameters = list(inspect.signature(function).parameters.values())
    except ValueError:
        return
    named = [each for each in parameters if each.kind is not each.VAR_KEYWORD]
    required = [each.name for each in named if each.default is each.empty]
    yield f"{name} requires ({', '.join(required)})"
    for place, each in enumerate(named):
        where = "by keyword" if each.kind is each.KEYWORD_ONLY else f"at {place}"
        plain = isinstance(each.default, str | int | float | tuple | None)
        yield f"{name} takes {each.name} {where}" + f", default {each.default!r}" * plain


def _members(name, kind):
    for base in kind.__mro__[1:-1]:
        if not base.__name__.startswith("_"):
            yield f"{name} is a {base.__name__}"
    if issubclass(kind, enum.Enum):
        yield from (f"{name}.{each.name} = {each.value}" for each in kind)
        return
    yield from _arguments(name, kind)
    ours = [base for base in kind.__mro__ if base.__module__.startswith(("stream_", "firmware_"))]
    for member in {key for base in ours for key in [*vars(base), *inspect.get_annotations(base)]}:
        if not member.startswith("_") or member in PROTOCOLS:
            yield f"{name}.{member}"
            if inspect.isfunction(method := getattr(kind, member, None)) and member[0] != "_":
                yield from _arguments(f"{name}.{member}", method)


def names():
    for module in (stream_lrs, events, models, firmware_bridge):
        for short_name in module.__all__:
            yield (name := f"{module.__name__}.{short_name}")
            if inspect.isclass(value := getattr(module, short_name)):
                yield from _members(name, value)
            elif callable(value):
                yield from _arguments(name, value)
    # These keywords hide behind **tuning, so they are tried.
    keywords = {**TUNING, "threads": 2, "count_every": 2, "baseline": BASELINE, "tolerance": 0.2}
    keywords |= {"expect": "raw", "fast": True, "state_file": None, "format": "samples", "bits": 8}
    for form in (stream_lrs.BackgroundMonitor, stream_lrs.CheckedReader):
        with form("/dev/null", **keywords):
            yield from (f"stream_lrs.{form.__name__} takes {key}" for key in keywords)


def _run(*args, stdin=b""):
    return subprocess.run([*COMMAND, *args], input=stdin, capture_output=True, timeout=50)


def flags():
    overview = _run("--help").stdout.decode()
    for command in ["", *re.findall(r"^    (\w+)  ", overview, re.M)]:
        text = _run(*command.split(), "--help").stdout.decode() if command else overview
        for line in re.findall(r"^  (-.*?)(?:  |$)", text, re.M):
            yield from (f"{command} {flag}".strip() for flag in re.findall(r"(?<!\S)-[\w-]+", line))


def _keys(path, value):
    if isinstance(value, dict):
        for key, item in value.items():
            yield f"{path}.{key}"
            yield from _keys(f"{path}.{key}", item)
    elif isinstance(value, list):
        for item in value:
            yield from _keys(f"{path}[]", item)


def json_keys():
    for command in ("estimate", "assess"):
        yield from _keys(command, json.loads(_run(command, "-", "--json", stdin=GOOD).stdout))
    for name, args, stdin in (
        ("assess --iid", ["assess", "-", "--iid"], GOOD[:512]),
        ("inspect", ["inspect", "-"], FAULTY),
        ("restart", ["restart", "-", "--format=samples", "--bits=1", "--claim=0.8"], RESTARTS),
        ("conditioning", ["conditioning", *CONDITIONING], b""),
    ):
        yield from _keys(name, json.loads(_run(*args, "--json", stdin=stdin).stdout))
    with tempfile.TemporaryDirectory() as folder:
        boots = [Path(folder, name) for name in "abc"]
        for boot in boots:
            boot.write_bytes(GOOD)
        yield from _keys("compare", json.loads(_run("compare", *boots, "--json").stdout))
    with tempfile.NamedTemporaryFile() as log:
        printed = _run("monitor", *SMALL, "--json", "--log", log.name, stdin=FAULTY).stdout
        for name, lines in (("monitor", printed), ("log", log.read())):
            for record in map(json.loads, lines.splitlines()):
                if record["event"] not in ("interim", "notice"):
                    record.get("alarms", {}).clear()
                    yield from _keys(f"{name} {record['event']}", record)
    # A port that pyserial lists, since this machine may have none.
    code = (
        "import types, serial.tools.list_ports as ports, runpy; ports.comports = lambda: "
        "[types.SimpleNamespace(device='/dev/null', vid=1, pid=1, product='', "
        "serial_number=None)]; "
        "runpy.run_module('stream_lrs')"
    )
    listed = subprocess.check_output([sys.executable, "-c", code, "devices", "--json"])
    yield from _keys("devices", json.loads(listed))


def metrics():
    pipes = dict.fromkeys(["stdin", "stdout", "stderr"], subprocess.PIPE)
    flags = [*SMALL, "--metrics", "0", "--baseline", BASELINE]
    with subprocess.Popen([*COMMAND, "monitor", *flags], **pipes) as monitor:
        port = int(monitor.stderr.readline().split()[-1])
        monitor.stdin.write(raw_noise(20, 8192))
        monitor.stdin.flush()
        next(line for line in monitor.stdout if line.startswith(b"healthy"))
        opener = urllib.request.build_opener(urllib.request.ProxyHandler({}))
        with opener.open(f"http://127.0.0.1:{port}/metrics", timeout=10) as response:
            page = response.read().decode()
        monitor.kill()
    yield from re.findall(r"^stream_lrs_\S+", page, re.M)
    yield from re.findall(r"^# TYPE (stream_lrs_.*)", page, re.M)


def exit_statuses():
    cases = {
        "monitor, good input": (["monitor"], GOOD),
        "monitor, faulty input": (["monitor", *SMALL], FAULTY),
        "monitor, too little input": (["monitor"], GOOD[:10]),
        "monitor, a missing source": (["monitor", "/no/such/source"], b""),
        "monitor, a bad setting": (["monitor", "--claim", "7"], b""),
        "monitor, keys without a claim": (["monitor", "--pipe", "--full-entropy"], GOOD),
        "monitor, a state file that is none": (["monitor", "--state-file", "/dev/null"], GOOD),
        "compare, too few captures": (["compare", "-"], GOOD),
        "monitor, a missing config file": (["monitor", "--config", "/no/such/file"], b""),
        "estimate, good input": (["estimate", "-"], GOOD),
        "estimate, no input": (["estimate", "-"], b""),
        "assess, good input": (["assess", "-"], GOOD),
        "assess, too little input": (["assess", "-"], GOOD[:10]),
        "assess, no baseline": (["assess", "-", "--save-baseline", "/dev/null"], GOOD),
        "inspect, faulty input": (["inspect", "-"], FAULTY),
        "inspect, too little input": (["inspect", "-"], GOOD[:10]),
        "restart, stuck input": (["restart", "-", "--bits=8", "--claim=4"], bytes(1_000_000)),
        "restart, too little input": (["restart", "-", "--claim=0.8"], GOOD),
        "conditioning": (["conditioning", *CONDITIONING], b""),
        "firmware, no claim": (["firmware", "-o", "/no/such/folder"], b""),
        "an unknown command": (["no-such-command"], b""),
        "--version": (["--version"], b""),
    }
    for case, (args, stdin) in cases.items():
        yield f"{case}: {_run(*args, stdin=stdin).returncode}"


PARTS = {part.__name__: part for part in (names, flags, json_keys, metrics, exit_statuses)}


def values_to_pickle():
    monitor = stream_lrs.Monitor(window=8192)
    seen = [*monitor.feed(FAULTY), monitor.interim(), *monitor.mark_gap(), *monitor.finish()]
    with tempfile.NamedTemporaryFile() as file:
        Path(file.name).write_bytes(FAULTY)
        capture = firmware_bridge.load(file.name, firmware_bridge.Options(), limit=1 << 20, take=64)
        with stream_lrs.BackgroundMonitor(file.name, window=8192) as background:
            background.wait()
    return [
        stream_lrs.estimate(GOOD, 8),
        stream_lrs.assess(GOOD, 8),
        stream_lrs.assess(GOOD[:1024], 8, iid=True),
        stream_lrs.restart(RESTARTS, 1, 0.8),
        stream_lrs.conditioning(512, 256, 256, 400, claim=0.5),
        stream_lrs.fips_counts(GOOD),
        stream_lrs.compare([GOOD[:512]] * 3, 8),
        *{event.event: event for event in seen}.values(),
        events.Reconnected(1),
        events.Notice(1, "a note"),
        background.status,
        capture,
        firmware_bridge.Options(format="hex"),
        firmware_bridge.Data(b"1"),
        firmware_bridge.Gap("unplugged"),
        firmware_bridge.FrameGap("the board rebooted", lost=3, rebooted=True),
        firmware_bridge.Stalled(1.0),
        firmware_bridge.Notice("a note"),
        firmware_bridge.Resumed(),
        firmware_bridge.End(),
        firmware_bridge.SourceError("gone"),
        firmware_bridge.OptionError("wrong"),
        stream_lrs.HealthError("alarmed"),
        stream_lrs.InputError("short"),
        stream_lrs.SettingError("wrong"),
    ]


def contents(value):
    """All that a value holds, as JSON's types."""
    if dataclasses.is_dataclass(value):
        fields = dataclasses.fields(value)
        return {each.name: contents(getattr(value, each.name)) for each in fields}
    if hasattr(value, "items"):
        return {str(key): contents(item) for key, item in value.items()}
    if isinstance(value, bytes | Exception):
        return repr(value)
    return value if isinstance(value, str | int | float | None) else list(map(contents, value))


if __name__ == "__main__":
    stem = Path(__file__).with_name(sys.argv[1])
    lines = {f"{name}: {line}\n" for name, part in PARTS.items() for line in part()}
    stem.with_suffix(".txt").write_text("".join(sorted(lines)))
    pairs = [(each, type(each).__name__, contents(each)) for each in values_to_pickle()]
    stem.with_suffix(".pickle").write_bytes(pickle.dumps(pairs))
