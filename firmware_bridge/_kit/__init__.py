"""The C kit for the board's side of the link. docs/firmware.md describes it."""

from collections.abc import Iterator

_FILES = (
    "library.properties",
    "src/stream_lrs.h",
    "src/stream_lrs_health.c",
    "src/stream_lrs_framer.c",
    "examples/AdcNoise/AdcNoise.ino",
)
_CONFIG = "src/stream_lrs_config.h"


def kit_files(
    bits: int,
    repetition_cutoff: int,
    proportion_window: int,
    proportion_cutoff: int,
    remark: str,
    key_samples: int | None = None,
    mask: int | None = None,
) -> Iterator[tuple[str, str]]:
    """Yield each file's path and text, in the layout of an Arduino library.

    `key_samples` is how many make one key. Without it, code that makes keys does not compile.
    `mask` has the bits that are tested: by default the low 8, which are those that the host takes.
    """
    from importlib import resources
    from string import Template

    folder = resources.files(__name__)
    for path in _FILES:
        yield path, folder.joinpath(path).read_text()
    config = Template(folder.joinpath(f"{_CONFIG}.in").read_text()).substitute(
        bits=bits,
        mask=hex(mask or (1 << min(bits, 8)) - 1),
        repetition_cutoff=repetition_cutoff,
        proportion_window=proportion_window,
        proportion_cutoff=proportion_cutoff,
        remark=remark,
        key_samples=f"#define LRS_SAMPLES_PER_KEY {key_samples}ul" if key_samples else "",
    )
    yield _CONFIG, config
