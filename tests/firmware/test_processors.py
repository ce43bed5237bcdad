"""Real firmware under QEMU. `.ci/run` has the tools for the AVR, and `.ci/firmware` the others."""

import contextlib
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


@contextlib.contextmanager
def booted(board, kit, tmp_path, *defines):
    """The board's port, and the function that lets it run once that has a reader."""
    compiler, emulator = BOARDS[board]
    need(compiler[0], emulator[0])
    sources = [HERE / f"{board}.c", *kit.glob("src/*.c"), "-I", kit / "src", *defines]
    subprocess.run([*compiler, *STRICT, *sources, "-lgcc", "-o", tmp_path / "elf"], check=True)
    command = [
        *emulator,
        tmp_path / "elf",
        *["-display", "none", "-serial", "pty", "-S", "-monitor", "stdio"],
    ]
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "stderr": subprocess.STDOUT}

    def go():
        # QEMU looks once a second for a reader of its pty, and drops what it sends before.
        time.sleep(1.5)
        qemu.stdin.write(b"cont\n")

    with subprocess.Popen(command, bufsize=0, **pipes) as qemu:
        try:
            ports = (re.search(rb"/dev/pts/\d+", line) for line in qemu.stdout)
            yield next(filter(None, ports))[0].decode(), go
        finally:
            qemu.kill()


@pytest.mark.timeout(180)
def test_the_steps_from_the_sketch_to_a_verdict_with_an_adc_that_needs_a_mask(tmp_path):
    def said(*words):
        result = run(*words, cwd=tmp_path)
        assert result.returncode == 0, result.stderr
        return result.stdout.decode()

    kit, adc = tmp_path / "kit", "-DTWELVE_BIT_ADC"
    said("firmware", "--bits=12", "--claim=1", "-o", kit)
    with booted("uno", kit, tmp_path, adc, "-DGOOD_SAMPLES=0x7fffffffu") as (port, go):
        go()
        mask = re.search(r"--mask (0x[0-9a-f]+)", said("inspect", port, "--samples=1e4"))[1]
        # Three or four noisy bits are assessed about alike. Neither takes the two dead ones.
        assert mask in ("0x1c", "0x3c")
        said("assess", port, "--mask", mask, "--samples=1e5", "--save-baseline=board.json")
    command = said("firmware", "--baseline=board.json", "-o", kit).splitlines()[-1].split()
    with (
        booted("uno", kit, tmp_path, adc) as (port, go),
        Running("monitor", port, *command[3:], "--window=8192", "--json", cwd=tmp_path) as monitor,
    ):
        monitor.until("start")
        go()
        assert monitor.until("healthy")["offset"] == 8192
        assert 20_000 - 128 < monitor.until("device")["offset"] < 20_100
        assert 20_000 < monitor.until("repetition_count")["offset"] < 20_100


@pytest.mark.parametrize("board", BOARDS)
def test_noise_passes_and_a_planted_fault_is_reported_by_both_sides(kit, tmp_path, board):
    flags = ["--format=framed", "--bits=8", "--claim=4", "--window=8192", "--json"]
    with booted(board, kit, tmp_path) as (port, go), Running("monitor", port, *flags) as monitor:
        monitor.until("start")
        go()
        assert monitor.until("healthy")["offset"] == 8192
        board_says, we_say = monitor.until("device"), monitor.until("repetition_count")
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
