import gc
import importlib
import os
import signal
import sys
from pathlib import Path

import pytest
from hypothesis import HealthCheck, Phase, settings
from tiers import ALL_EXAMPLES

settings.register_profile(
    "seeded",
    max_examples=40,
    derandomize=True,
    deadline=None,
    database=None,
    suppress_health_check=list(HealthCheck),
)
settings.register_profile("thorough", settings.get_profile("seeded"), max_examples=ALL_EXAMPLES)
# Shrinking can take minutes where a failure runs a real tool: --hypothesis-profile unshrunk.
settings.register_profile("unshrunk", settings.get_profile("seeded"), phases=[Phase.generate])
settings.load_profile("seeded")

# A shell's background job ignores Ctrl-C, and the commands under test would inherit that.
signal.signal(signal.SIGINT, signal.default_int_handler)

# Hundreds of tests start the command, which would otherwise be compiled each time.
os.environ.pop("PYTHONDONTWRITEBYTECODE", None)
sys.dont_write_bytecode = False

PUBLIC_DATA = Path(__file__).resolve().parents[2] / "shared" / "data"


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    for item in items:
        if "public_data" in item.fixturenames:
            item.add_marker("slow")


def pytest_collection_finish():
    # Otherwise each full garbage collection walks through all the tests and their modules.
    gc.freeze()


@pytest.fixture(scope="session")
def public_data():
    """The folder of public captures; a test that asks for it skips when it is absent."""
    if not (PUBLIC_DATA / "expected.json").exists():
        pytest.skip("the public captures are not in ../shared/data")
    return PUBLIC_DATA


@pytest.fixture(scope="module", params=range(3), ids=["portable", "AVX2", "AVX-512"])
def vector_level(request):
    """Each instruction set in turn, for the kernels of the health tests."""
    names = (
        "continuous",
        "guesses",
        "lags",
        "linear",
        "long_lags",
        "rank",
        "readings",
        "replay",
        "tuples",
        "words",
    )
    kernels = [importlib.import_module(f"stream_lrs._kernels.health.{name}") for name in names]
    if request.param not in kernels[0].LEVELS:
        pytest.skip("this processor lacks those instructions")
    for kernel in kernels:
        kernel.use_level(request.param)
    yield
    for kernel in kernels:
        kernel.use_level(kernel.LEVELS[-1])
