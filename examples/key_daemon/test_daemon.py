"""The daemon's own tests. Run pytest in this folder."""

import asyncio
import os
from collections.abc import Callable
from pathlib import Path

from daemon import serving

import stream_lrs


def ask_twice(folder: Path, read: Callable[[int], bytes]) -> list[str]:
    async def ask() -> str:
        reader, writer = await asyncio.open_unix_connection(folder / "keys")
        line = await reader.readline()
        writer.close()
        return line.decode().strip()

    async def run() -> list[str]:
        async with serving(str(folder / "keys"), read):
            return [await ask(), await ask()]

    return asyncio.run(run())


def test_each_client_gets_a_key_of_its_own(tmp_path: Path) -> None:
    first, second = map(bytes.fromhex, ask_twice(tmp_path, os.urandom))
    assert len(first) == len(second) == 32
    assert first != second


def test_it_refuses_when_the_generator_sticks(tmp_path: Path) -> None:
    for line in ask_twice(tmp_path, stream_lrs.with_fault(os.urandom, "stuck", after=200_000)):
        assert line.startswith("refused")
        assert line.endswith("repetition_count")
