"""Records, echoes and generators: `inspect` names them first, and `assess` gives them no claim."""

import json
import re
import shlex
import shutil
import subprocess

import fault_scenarios
import fault_sources as sources
import numpy as np
import pytest
from command import COMMAND
from reported import lines

from stream_lrs._cli.main import main

W = 1 << 20


@pytest.fixture
def report(tmp_path, capsys):
    def of(command, content, *flags):
        (tmp_path / "capture").write_bytes(bytes(content))
        status = main([command, str(tmp_path / "capture"), "--json", *map(str, flags)])
        output = capsys.readouterr()
        return json.loads(output.out) | {"status": status, "stderr": output.err}

    return of


def bits(source, *args, count=W):
    return lambda random: np.packbits(source(random, count, *args))


def near_loop(random):
    data = sources.fair_bytes(random, 8192)
    for place in 31 + np.flatnonzero(random.random(len(data) - 31) < 0.97):
        data[place] = data[place - 31]
    return data


def five_seeds(random):
    return lines(random.choice([random.bytes(32).hex() for _ in range(5)], 100))


FAULTY = {
    "bytes 0 to 3 of each 32 are always 0": (
        "fixed_field",
        lambda random: lines("00000000" + random.bytes(28).hex() for _ in range(3000)),
    ),
    "every 33rd byte (byte 32 of each 33) is always 0x0a": (
        "fixed_field",
        bits(sources.records, 33, {32: 10}),
    ),
    "every 4,093rd byte": ("fixed_field", bits(sources.records, 4093, {7: 0xAA})),
    "bytes 510 to 511 of each 512 are fixed": (
        "fixed_field",
        bits(sources.records, 512, {510: 13, 511: 10}),
    ),
    "a counter in every 64th byte": ("counter", bits(sources.records, 64, {0: None})),
    "a counter in every 4,096th byte": ("counter", bits(sources.records, 4096, {99: None})),
    "of each 8000-bit word is always 1": ("fixed_field", bits(sources.weak_bit, 1, 8000)),
    "of each 32-bit word is always 1": ("bit_position", bits(sources.weak_bit, 1, 32)),
    "97% of the bytes equal the one 31 before": ("echo", near_loop),
    "bytes equal the one 10,001 before": ("echo", bits(sources.interleaved, 5000)),
    "are the complement of the one 4,096 before": ("echo", bits(sources.complemented, 4096)),
    "only 5 of 100 lines or records of 32 bytes differ": ("few_records", five_seeds),
    "19,937 bits of state": ("linear_recurrence", bits(sources.mersenne_twister)),
    "128 bits of state": ("linear_recurrence", bits(sources.xorshift128_plus)),
    "Fibonacci generator with lags of 3 and 31": ("generator", bits(sources.glibc_rand)),
    "a state of 64 bits": ("linear_relation", bits(sources.xor_memory, (64, 63, 61, 60), 1)),
    "0x11, 0x13 are missing": ("missing_bytes", bits(sources.lost_bytes)),
}


@pytest.mark.slow
@pytest.mark.parametrize("wording", FAULTY)
def test_the_fault_is_the_only_finding(report, wording):
    kind, make = FAULTY[wording]
    (finding,) = report("inspect", make(np.random.default_rng(1)))["findings"]
    assert finding["kind"] == kind
    assert wording in finding["message"]


@pytest.mark.slow
@pytest.mark.parametrize("wording", FAULTY)
def test_it_gets_no_claim_and_no_baseline(report, tmp_path, wording):
    content = FAULTY[wording][1](np.random.default_rng(1))
    result = report("assess", content, "--save-baseline", tmp_path / "baseline")
    assert (result["claim"], result["monitor_command"], result["status"]) == (None, None, 3)
    assert wording in result["stderr"]
    assert not (tmp_path / "baseline").exists()


def test_a_field_that_begins_late_is_not_said_to_be_always_there(report):
    random = np.random.default_rng(1)
    data = random.bytes(33_000) + bytes(bits(sources.records, 33, {32: 10}, count=3 * W)(random))
    message = report("inspect", data)["findings"][0]["message"]
    assert "is always 0x0a, in the last 7,943 records but not in all" in message


SAVED = {
    "stuck": "stuck_stretch",
    "XOR of the bits 2, 5 and 8 before, 0.6": "memory",
    "one bit of 16 stuck": "bit_position",
    "every other bit at 0.56": "bit_position",
    "0x11 and 0x13 lost": "byte_value",
    "32-bit words with parity": "linear_relation",
    "256 bytes, then their complement": "echo",
    "8-bit ADC: noise of 20 gives way to 0.3 and 8 tones": "tone",
}


@pytest.mark.slow
@pytest.mark.parametrize("name", SAVED)
def test_a_window_that_ends_at_an_alarm_shows_its_fault(report, name):
    fault = next(x for x in fault_scenarios.FAULTS if x.name == name and x.claim != 1)
    trial = fault_scenarios.run_trial(fault, 0)
    window = trial.stream[trial.alarm.offset - W : trial.alarm.offset]
    assert report("inspect", window, "--bits", fault.width)["findings"][0]["kind"] == SAVED[name]


def test_two_faults_come_in_the_order_of_what_they_explain(report):
    data = bits(sources.records, 33, {32: 10})(np.random.default_rng(1))
    data[33_000:33_320] = data[3300:3620]
    found = report("inspect", data)["findings"]
    assert [each["kind"] for each in found] == ["fixed_field", "repeat"]
    assert found[0]["explains"] == pytest.approx(1 / 33)


@pytest.mark.parametrize("fields", [{32: 10}, {0: None, 5: 0}], ids=str)
def test_the_printed_command_leaves_out_the_fields_and_nothing_else(report, fields):
    data = bits(sources.records, 33, fields, count=8 * 33 * 2000)(np.random.default_rng(1))
    message = report("inspect", data)["findings"][0]["message"]
    command = re.search("`(.*)`", message)[1].replace("| stream-lrs", f"| {shlex.join(COMMAND)}")
    result = json.loads(subprocess.run(f"{command} --json", shell=True, capture_output=True).stdout)
    assert (result["samples"], result["findings"]) == (8 * (33 - len(fields)) * 2000, [])


def test_the_advised_mask_leaves_out_a_fixed_bit_of_each_sample(report):
    samples = sources.fair_bytes(np.random.default_rng(1), 20_000) | 4
    message = report("inspect", samples, "--bits=8")["findings"][0]["message"]
    assert (
        report("inspect", samples, *message.rstrip(".").split("use ")[-1].split())["findings"] == []
    )


def test_bytes_that_were_ored_together(report):
    first, second = np.random.default_rng(1).integers(0, 256, (2, 6000))
    (finding,) = report("inspect", lines(first | second))["findings"]
    assert "the value 255 (0xff)" in finding["message"]
    assert "75% of the bits are ones" in finding["message"]


def test_dice(report, tmp_path, capsys):
    (finding,) = report("inspect", lines(np.random.default_rng(1).integers(1, 7, 50_000)))[
        "findings"
    ]
    assert "uniform on 1 to 6" in finding["message"]
    assert main(["assess", str(tmp_path / "capture")]) == 0
    assert "The bit string decided it. The samples alone give 2." in capsys.readouterr().out


@pytest.mark.skipif(not shutil.which("ent"), reason="ent is not installed")
def test_the_chi_square_is_that_of_ent(report):
    data = np.random.default_rng(1).bytes(50_001)
    result, said = (
        report("inspect", data),
        subprocess.run("ent", input=data, capture_output=True).stdout,
    )
    score, percent = map(
        float, re.search(rb"(?s)samples is ([\d.]+),.*value ([\d.]+)", said).groups()
    )
    assert result["chi_square"]["score"] == pytest.approx(score, abs=0.006)
    assert 100 * result["chi_square"]["p_value"] == pytest.approx(percent, abs=0.006)
    value = max(range(256), key=data.count)
    assert result["commonest"][0] == {"value": value, "count": data.count(value)}


def test_a_figure_beside_fixed_fields_says_which_bits_it_is_of(report):
    ones = np.repeat([0, 0, 0, 0.1, 0.1, 0.3, 0.465, 0.07], 8)
    data = np.packbits(np.random.default_rng(7).random((1024, 64)) < ones)
    fields, *others = (each["message"] for each in report("inspect", data)["findings"])
    assert fields.startswith("bytes 0 to 2 of each 8 are always 0, with 32 weak bits beside.")
    assert others
    assert all(each.startswith("with fair bits in place of") for each in others)
