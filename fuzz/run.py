"""python fuzz/run.py TARGET CORPUS [libFuzzer's flags]. Without arguments, it lists the targets."""

import sys
from pathlib import Path

import atheris

with atheris.instrument_imports(include=["firmware_bridge"]):
    import targets

    import firmware_bridge._decoders.remedies  # noqa: F401
    from firmware_bridge._format_table import TABLE

    formats = [row.code for row in TABLE.values()]

if len(sys.argv) == 1:
    print(*targets.TARGETS)
else:
    name, corpus = sys.argv.pop(1), Path(sys.argv[1])
    corpus.mkdir(parents=True, exist_ok=True)
    for number, seed in enumerate(targets.seeds_of(name)):
        (corpus / f"seed-{number}").write_bytes(seed)
    atheris.Setup(sys.argv, targets.TARGETS[name])
    atheris.Fuzz()
