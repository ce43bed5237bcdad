import subprocess
from pathlib import Path

import numpy as np
import pytest
from command import run

HERE = Path(__file__).parent
STRICT = ["-Wall", "-Wextra", "-pedantic", "-Werror"]


@pytest.fixture(scope="session")
def kit(tmp_path_factory):
    """As the command writes it, for 8-bit samples with a claim of 4."""
    folder = tmp_path_factory.mktemp("kit")
    assert run("firmware", "--bits=8", "--claim=4", "-o", folder).returncode == 0
    return folder


@pytest.fixture(scope="session")
def on_the_host(kit, tmp_path_factory):
    """(frames, statuses) from the C code, built under the sanitizers."""
    folder = tmp_path_factory.mktemp("host")
    names = ("BITS", "REPETITION_CUTOFF", "PROPORTION_WINDOW", "PROPORTION_CUTOFF", "MASK")
    (folder / "settings.h").write_text(
        "#define STREAM_LRS_CONFIG_H\nextern int test_settings[5];\n"
        + "".join(f"#define LRS_{name} test_settings[{n}]\n" for n, name in enumerate(names))
    )
    flags = [
        "-std=c99",
        *STRICT,
        "-O1",
        "-fsanitize=address,undefined",
        "-fno-sanitize-recover=all",
    ]
    sources = [HERE / "host.c", *kit.glob("src/*.c"), "-I", kit / "src"]
    subprocess.run(
        ["cc", *flags, "-include", "settings.h", *sources, "-o", "host"], cwd=folder, check=True
    )

    def play(words, bits, repetitions=65_535, window=512, proportion=513, mask=None):
        mask = mask or (1 << min(bits, 8)) - 1
        command = [folder / "host", *map(str, (bits, repetitions, window, proportion, mask))]
        data = np.asarray(words, np.uint32).tobytes()
        result = subprocess.run(
            command, input=data, capture_output=True, env={"ASAN_OPTIONS": "detect_leaks=0"}
        )
        assert result.returncode == 0, result.stderr[-2000:]
        return result.stdout, np.frombuffer(result.stderr, np.uint8)

    return play
