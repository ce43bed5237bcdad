"""`stream-lrs inspect` names each fault, and only that."""

import json

import fault_sources as sources
import numpy as np
import pytest
import reported
from command import json_lines, refusal, run

from firmware_bridge import Emulator
from stream_lrs._cli.main import main


@pytest.fixture
def findings(tmp_path, capsys):
    def inspect(content, *flags):
        (tmp_path / "capture").write_bytes(bytes(content))
        assert main(["inspect", str(tmp_path / "capture"), "--json", *map(str, flags)]) == 0
        return {f["kind"]: f["message"] for f in json.loads(capsys.readouterr().out)["findings"]}

    return inspect


EXPECTED = {
    "flow control": {"missing_bytes": ["0x11, 0x13 are missing", "flow control"]},
    "even words": {"bit_position": ["bit 0 of each 16-bit word is always 0"]},
    "bit 21 stuck": {"bit_position": ["bit 21 of each 32-bit word is always 1"]},
    "doubled words": {"doubled_words": ["59 of 65,536 32-bit words equal", "byte 4,000"]},
    "zero words": {"zero_words": ["19 of 65,536 32-bit words are zero", "byte 12,000"]},
    "first byte only": {
        "bit_position": ["bytes 1 to 3 of each 4 are always 0"],
        "noisy_bits": ["not words that should be random, use --format u32le --mask 0xff, which"],
    },
    "ffff0000": {"period": ["a period of 4 bytes"]},
    "text mode": {"line_ends": ["every 0x0a follows 0x0d"]},
    "steps of 256": {"common_factor": ["multiple of 256", "--mask 0x7f00"], "noisy_bits": []},
    "left-aligned ADC": {"noisy_bits": ["16-bit words", "bits 4 to 9 carry", "u16le --mask 0x7f0"]},
    "big-endian ADC": {"noisy_bits": ["bits 4 to 9 carry", "u16be --mask 0x7f0"]},
    "lost newlines": {"outliers": ["3 numbers", "line 701"], "noisy_bits": []},
    "quiet hum": {"tone": ["weak", "periodic throughout", "period of 9.42"], "noisy_bits": []},
    "zeros at first": {"stuck_stretch": ["from sample 0 on", "--discard"]},
}


@pytest.mark.slow
@pytest.mark.parametrize("seed", [1, 2])
@pytest.mark.parametrize("fault", reported.FAULTS)
def test_each_reported_fault_is_named_and_nothing_else(findings, fault, seed):
    found = findings(reported.FAULTS[fault](np.random.default_rng(seed)))
    assert list(found) == list(EXPECTED[fault])
    for kind, phrases in EXPECTED[fault].items():
        assert all(phrase in found[kind] for phrase in phrases), found[kind]


def bits(source, *args):
    return lambda random: np.packbits(source(random, 1 << 20, *args))


def copied(random):
    data = random.bytes(60_000)
    return data[:50_000] + data[1000:1064] + data[50_000:]


OTHERS = {
    "stuck": (lambda random: bytes(5000), "same value"),
    "period": (lambda random: random.bytes(900) + random.bytes(5003) * 9, "5,003 bytes"),
    "repeat": (copied, "49,000 bytes earlier"),
    "stuck_stretch": (lambda r: r.bytes(9000) + bytes(500) + r.bytes(90_000), "in a row are equal"),
    "bias": (bits(sources.biased, 0.51), "ones make up 51"),
    "memory": (bits(sources.xor_memory, [300], 0.6), "the one 300 before"),
    "burst": (bits(sources.bursts, 0.9, 200, 0.001), "ones come more often"),
    "bit_position": (bits(sources.weak_bit, 0.7, 24), "24-bit word is too often 1"),
    "bit_period": (bits(sources.weak_bit, 1, 11), "one bit in every 11"),
    "linear_relation": (bits(sources.xorshift32), "a state of 32 bits"),
    "common_byte": (bits(sources.common_byte, 0.02), "of 131,072 bytes"),
    "constant_word": (bits(sources.constant_words, 1e-3, 32, 0xDEADBEEF), "one constant"),
    "line_ends": (lambda r: r.bytes(1 << 17).replace(b"\r", b"\n"), "every 0x0d has become 0x0a"),
}


@pytest.mark.slow
@pytest.mark.parametrize("kind", OTHERS)
def test_other_kinds(findings, kind):
    make, phrase = OTHERS[kind]
    found = findings(make(np.random.default_rng(3)), "--format=packed")
    assert list(found) == [kind]
    assert phrase in found[kind]


@pytest.mark.parametrize("width", range(1, 9))
@pytest.mark.parametrize("count", [1024, 50_000])
def test_good_samples_of_any_width_have_no_finding(findings, width, count):
    samples = np.random.default_rng(width).integers(0, 1 << width, count, dtype=np.uint8)
    assert findings(samples, "--bits", width) == {}


def test_a_stuck_bit_of_each_sample(findings):
    samples = np.random.default_rng(1).integers(0, 64, 50_000, dtype=np.uint8) | 4
    assert "bit 2 of each 6-bit word is always 1" in findings(samples, "--bits", 6)["bit_position"]


def test_every_bit_of_wide_random_numbers_is_looked_at(findings):
    numbers = reported.words(np.random.default_rng(1), 20_000)
    assert findings(reported.lines(numbers)) == {}
    (message,) = findings(reported.lines(numbers & 0xFF00FFFF)).values()
    assert "byte 2 of each 4 is always 0" in message


@pytest.mark.parametrize("source", [sources.multiplier, sources.ring])
def test_the_memory_of_raw_noise_is_not_taken_for_structure(findings, source):
    samples = source(
        np.random.default_rng(1), 1 << 20, 1.82 if source is sources.multiplier else 0.01
    )
    assert set(findings(np.packbits(samples), "--format=packed")) - {"bias"} == {"memory"}


def test_a_live_board_needs_no_length():
    with Emulator("serial", np.random.default_rng(1).bytes, rate=5e7) as board:
        result = json.loads(run("inspect", board.address, "--json").stdout)
    assert (result["samples"], result["findings"]) == (1 << 20, [])


@pytest.mark.slow
@pytest.mark.parametrize(
    "content", [bytes(300), reported.quiet_hum(np.random.default_rng(1))], ids=len
)
def test_the_picture(tmp_path, content):
    result = run("inspect", "-", "-o", tmp_path / "page.svg", stdin=content * 4)
    assert result.returncode == 0, result.stderr
    page = (tmp_path / "page.svg").read_text()
    assert all(title in page for title in ("histogram", "autocorrelation", "each position"))


def test_refusals():
    assert "too short" in refusal(run("inspect", "-", "--format=packed", stdin=b"abc"), 3)
    assert ".png" in refusal(run("inspect", "-", "-o", "page.txt"), 2)


def test_an_alarm_points_to_inspect_and_filler_after_opening_to_discard():
    good = np.random.default_rng(1).bytes(4096)
    events = json_lines(run("monitor", "--json", stdin=bytes(256) + good).stdout)
    assert sum("--discard" in event.get("cause", "") for event in events) == 1
    assert all("stream-lrs inspect" in event["cause"] for event in events if "cause" in event)
    assert b"--discard" not in run("monitor", stdin=good + bytes(256)).stdout


def test_a_real_repeat_and_real_good_output(findings, public_data):
    found = findings((public_data / "captures/hashlet.hex").read_bytes())
    assert list(found) == ["repeat"]
    assert f"from {373 * 256:,} on are a copy of those {(373 - 94) * 32:,} bytes" in found["repeat"]
    assert findings((public_data / "captures/infnoise_whitened.bin").read_bytes()) == {}
