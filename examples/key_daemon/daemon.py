"""A daemon that serves keys from its own driver. Usage: daemon.py SOCKET [DEVICE].

A client connects and reads one line: a key in hex, or "refused" and why. SIGUSR1 tests a source
that has failed once more.
"""

import asyncio
import contextlib
import functools
import logging
import os
import signal
import sys
from collections.abc import AsyncIterator, Callable

import stream_lrs
from firmware_bridge import Options

# `stream_lrs.advise` gives the claim for a real generator, and a baseline to use in its place.
CLAIM = 0.9
KEY_BYTES = 32


class Driver:
    """This stands where your SPI, libusb or vendor's calls go. A transfer is of 4 KiB at most."""

    def __init__(self, path: str) -> None:
        self._device = os.open(path, os.O_RDONLY)

    def transfer(self, size: int) -> bytes:
        return os.read(self._device, min(size, 4096))

    def close(self) -> None:
        os.close(self._device)


async def answer(
    keys: stream_lrs.AsyncCheckedReader, _: asyncio.StreamReader, client: asyncio.StreamWriter
) -> None:
    try:
        line = (await keys.read_exactly(KEY_BYTES)).hex()
    except stream_lrs.HealthError as error:
        line = f"refused: {error.state}, {error.alarm.test if error.alarm else 'no alarm'}"
    except TimeoutError:
        line = "refused: too slow"
    except ValueError:  # The reader has been closed.
        line = "refused: stopping"
    client.write(f"{line}\n".encode())
    client.close()


@contextlib.asynccontextmanager
async def serving(
    path: str, read: Callable[[int], bytes]
) -> AsyncIterator[stream_lrs.AsyncCheckedReader]:
    # With `drop_surplus`, testing goes on while nobody asks for a key. The rate bounds its cost.
    keys = stream_lrs.AsyncCheckedReader(
        read, Options(rate=1 << 22), claim=CLAIM, keys=True, drop_surplus=True, timeout=30
    )
    async with keys:
        server = await asyncio.start_unix_server(functools.partial(answer, keys), path)
        with contextlib.closing(server):
            yield keys


async def main(path: str, device: str = "/dev/urandom") -> None:
    logging.basicConfig(level=logging.INFO)
    os.umask(0o077)
    loop = asyncio.get_running_loop()
    stopping = asyncio.Event()
    for number in (signal.SIGINT, signal.SIGTERM):
        loop.add_signal_handler(number, stopping.set)
    with contextlib.closing(Driver(device)) as driver:
        async with serving(path, driver.transfer) as keys:
            loop.add_signal_handler(signal.SIGUSR1, keys.test_on_demand)
            await stopping.wait()


if __name__ == "__main__":
    if len(sys.argv) not in (2, 3):
        sys.exit(__doc__)
    asyncio.run(main(*sys.argv[1:]))
