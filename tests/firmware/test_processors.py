"""Real firmware under QEMU. `.ci/run` has the tools for the AVR, and `.ci/firmware` the others."""

import re
import shutil
import subprocess
import time
from pathlib import Path

import pytest
from command import Running, run

pytestmark = pytest.mark.slow

HERE = Path(__file__).parent
STRICT = ["-std=c99", "-Os", "-Wall", "-Wextra", "-pedantic", "-Werror"]
AVR = ["avr-gcc", "-mmcu=atmega328p"]
ARDUINO = Path("/usr/share/arduino/hardware/arduino/avr")
BOARDS = {
    "uno": ([*AVR], ["qemu-system-avr", "-M", "uno", "-bios"]),
    "microbit": (
        [
            "arm-none-eabi-gcc",
            "-mcpu=cortex-m0",
            "-ffreestanding",
            "-nostdlib",
            f"-T{HERE}/microbit.ld",
        ],
        ["qemu-system-arm", "-M", "microbit", "-kernel"],
    ),
}


def need(*programs):
    for program in programs:
        if not (shutil.which(program) or Path(program).exists()):
            pytest.skip(f"{program} is not installed")


@pytest.mark.parametrize("board", BOARDS)
def test_noise_passes_and_a_planted_fault_is_reported_by_both_sides(kit, tmp_path, board):
    compiler, emulator = BOARDS[board]
    need(compiler[0], emulator[0])
    sources = [HERE / f"{board}.c", *kit.glob("src/*.c"), "-I", kit / "src"]
    subprocess.run([*compiler, *STRICT, *sources, "-lgcc", "-o", tmp_path / "elf"], check=True)
    command = [
        *emulator,
        tmp_path / "elf",
        "-display",
        "none",
        "-serial",
        "pty",
        "-S",
        "-monitor",
        "stdio",
    ]
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "stderr": subprocess.STDOUT}
    with subprocess.Popen(command, bufsize=0, **pipes) as qemu:
        try:
            port = next(
                found[0] for line in qemu.stdout if (found := re.search(rb"/dev/pts/\d+", line))
            )
            flags = ["--format=framed", "--bits=8", "--claim=4", "--window=8192", "--json"]
            with Running("monitor", port.decode(), *flags) as monitor:
                monitor.until("start")
                # QEMU looks once a second for a reader of its pty, and drops what it sends before.
                time.sleep(1.5)
                qemu.stdin.write(b"cont\n")
                assert monitor.until("healthy")["offset"] == 8192
                board_says, we_say = monitor.until("device"), monitor.until("repetition_count")
        finally:
            qemu.kill()
    assert 20_000 - 96 < board_says["offset"] <= we_say["offset"]
    assert 20_000 < we_say["offset"] <= 20_000 + we_say["cutoff"]
    assert [each["lost_samples"] for each in monitor.seen if each["event"] == "restart"] == [0]


@pytest.mark.parametrize("bits", [1, 10, 16])
def test_the_sizes_on_an_atmega328p(tmp_path, bits):
    """What the kit adds to a program, with the compiler's own routines and both structs."""
    need("avr-gcc")
    assert run("firmware", "--bits", bits, "--claim=0.5", "-o", tmp_path).returncode == 0
    sizes = []
    for text, sources in (("", []), ("lrs_health a; lrs_framer b;", tmp_path.glob("src/*.c"))):
        (tmp_path / "main.c").write_text(
            f'#include "src/stream_lrs.h"\n{text} int main(void) {{ }}'
        )
        subprocess.run([*AVR, *STRICT, "main.c", *sources, "-o", "elf"], cwd=tmp_path, check=True)
        report = subprocess.check_output(["avr-size", tmp_path / "elf"]).splitlines()[1]
        sizes.append([int(each) for each in report.split()[:3]])
    code, data, zeroed = (after - before for before, after in zip(*sizes, strict=True))
    print(f"{bits}-bit samples: {code + data} bytes of flash, {data + zeroed} of RAM")
    assert 300 < code + data <= 2000
    assert 100 < data + zeroed <= 128


def test_the_sketch_compiles_with_the_arduino_core(kit, tmp_path):
    need("avr-gcc", ARDUINO)
    core = ARDUINO / "cores/arduino"
    flags = [
        "-Os",
        "-DF_CPU=16000000L",
        "-DARDUINO=10807",
        "-DDECIMAL_DIG=9",
        "-ffunction-sections",
    ]
    flags += ["-fdata-sections", f"-I{core}", f"-I{ARDUINO}/variants/standard", f"-I{kit}/src"]
    sketch = next(kit.glob("examples/*/*.ino")).read_text()
    (tmp_path / "sketch.cpp").write_text(f"#include <Arduino.h>\n{sketch}")
    cpp = ["-std=gnu++11", "-fno-exceptions", "-fno-threadsafe-statics"]
    for extra, sources in (
        ([], [*core.glob("*.c"), *kit.glob("src/*.c")]),
        (cpp, ["sketch.cpp", *core.glob("*.cpp")]),
    ):
        subprocess.run([*AVR, *flags, *extra, "-c", *sources], cwd=tmp_path, check=True)
    objects = list(tmp_path.glob("*.o"))
    subprocess.run(
        [*AVR, "-Wl,--gc-sections", *objects, "-lm", "-o", "elf"], cwd=tmp_path, check=True
    )
    assert b"lrs_framer_add" in subprocess.check_output(["avr-nm", tmp_path / "elf"])
