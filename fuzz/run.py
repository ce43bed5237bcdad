"""python fuzz/run.py TARGET CORPUS [libFuzzer's flags]. Without arguments, it lists the targets."""

import sys
from pathlib import Path

import atheris

with atheris.instrument_imports(include=["firmware_bridge"]):
    import targets

    import firmware_bridge._decoders.arrays
    import firmware_bridge._decoders.framed
    import firmware_bridge._decoders.text.decoder  # noqa: F401
    from firmware_bridge._decoders.lines import base64_text, dieharder, dump, log, volts  # noqa: F401

if len(sys.argv) == 1:
    print(*targets.TARGETS)
else:
    name, corpus = sys.argv.pop(1), Path(sys.argv[1])
    corpus.mkdir(parents=True, exist_ok=True)
    for number, seed in enumerate(targets.seeds_of(name)):
        (corpus / f"seed-{number}").write_bytes(seed)
    atheris.Setup(sys.argv, targets.TARGETS[name])
    atheris.Fuzz()
