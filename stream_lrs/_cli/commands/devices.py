"""`stream-lrs devices`: what is plugged in, and the command that monitors it. Opens nothing."""

import argparse
import json
from dataclasses import asdict, dataclass

from firmware_bridge import PROFILES, Device, Options, find_devices
from stream_lrs._cli.advice import monitor_command
from stream_lrs._cli.status import Exit
from stream_lrs._outputs.terminal import printable


@dataclass(frozen=True)
class _ListedDevice:
    path: str
    name: str
    device: str | None
    """The profile that its USB ID selects."""
    command: str
    raw_command: str | None
    problem: str | None


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--json", action="store_true", help="print one JSON object")


def run(args: argparse.Namespace) -> int:
    devices = [_advised(device) for device in find_devices()]
    if args.json:
        print(json.dumps({"devices": [asdict(device) for device in devices]}))
    else:
        print("\n".join(map(printable, _listing(devices))))
    return Exit.HEALTHY


def _advised(device: Device) -> _ListedDevice:
    path = device.stable_path
    raw = None
    unknown_port = device.serial and device.profile is None
    command = monitor_command(path, Options(baud=115200 if unknown_port else None))
    if device.profile and any(mode.name == "raw" for mode in PROFILES[device.profile].modes):
        raw = monitor_command(path, Options(mode="raw"))
    return _ListedDevice(device.path, device.name, device.profile, command, raw, device.problem)


def _listing(devices: list[_ListedDevice]) -> list[str]:
    lines = [] if devices else ["No USB serial port, and no generator behind /dev/hwrng.", ""]
    for device in devices:
        lines.append(f"{device.path}: {device.name}")
        if device.raw_command:
            lines.append(f"  {device.raw_command} --claim H   # raw noise of H bits a sample")
        lines.append(f"  {device.command}{'   # whitened' if device.device else ''}")
        if device.problem:
            lines.append(f"  {device.problem}")
        lines.append("")
    lines.append("Boards (--device) and their modes (--mode):")
    for profile in PROFILES.values():
        if profile.name != "serial":
            for mode in profile.modes:
                board = profile.name if mode is profile.modes[0] else ""
                lines.append(f"  {board:<12}{mode.name:<12}{mode.summary}")
    return lines
