import os

import pytest


@pytest.fixture
def fifo(tmp_path):
    """The FIFO's path, and a function that writes to it."""
    path = tmp_path / "fifo"
    os.mkfifo(path)
    descriptor = os.open(path, os.O_RDWR)
    yield path, lambda data: os.write(descriptor, data)
    os.close(descriptor)
