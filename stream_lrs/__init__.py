"""Streaming min-entropy estimates and health tests for hardware random number generators.

The names here, `stream_lrs.events` and `stream_lrs.models` are public; the rest is private.
"""

import importlib
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from stream_lrs._advice.advice import Advice as Advice
    from stream_lrs._advice.inspection import Inspection as Inspection
    from stream_lrs._advice.inspection import inspect as inspect
    from stream_lrs._advice.many import advise as advise
    from stream_lrs._assess.battery import assess as assess
    from stream_lrs._assess.conditioning import conditioning as conditioning
    from stream_lrs._assess.fips import fips_counts as fips_counts
    from stream_lrs._assess.restart import restart as restart
    from stream_lrs._assess.results import Assessment as Assessment
    from stream_lrs._assess.results import EstimatorResult as EstimatorResult
    from stream_lrs._compare.comparison import compare as compare
    from stream_lrs._errors import HealthError as HealthError
    from stream_lrs._errors import InputError as InputError
    from stream_lrs._errors import SettingError as SettingError
    from stream_lrs._estimate.estimator import Estimator as Estimator
    from stream_lrs._estimate.estimator import estimate as estimate
    from stream_lrs._faults import with_fault as with_fault
    from stream_lrs._monitor import Monitor as Monitor
    from stream_lrs._results import Estimate as Estimate
    from stream_lrs._results import OrderEstimate as OrderEstimate
    from stream_lrs._service.async_reader import AsyncCheckedReader as AsyncCheckedReader
    from stream_lrs._service.asynchronous import AsyncMonitor as AsyncMonitor
    from stream_lrs._service.background import BackgroundMonitor as BackgroundMonitor
    from stream_lrs._service.reader import CheckedReader as CheckedReader
    from stream_lrs._service.status import Status as Status

# Each name is imported on first use, so that `stream-lrs --help` does not wait for numpy.
_HOMES = {
    "Advice": "_advice.advice",
    "Assessment": "_assess.results",
    "AsyncCheckedReader": "_service.async_reader",
    "AsyncMonitor": "_service.asynchronous",
    "BackgroundMonitor": "_service.background",
    "CheckedReader": "_service.reader",
    "Estimate": "_results",
    "Estimator": "_estimate.estimator",
    "EstimatorResult": "_assess.results",
    "HealthError": "_errors",
    "InputError": "_errors",
    "Inspection": "_advice.inspection",
    "Monitor": "_monitor",
    "OrderEstimate": "_results",
    "SettingError": "_errors",
    "Status": "_service.status",
    "advise": "_advice.many",
    "assess": "_assess.battery",
    "compare": "_compare.comparison",
    "conditioning": "_assess.conditioning",
    "estimate": "_estimate.estimator",
    "fips_counts": "_assess.fips",
    "inspect": "_advice.inspection",
    "restart": "_assess.restart",
    "with_fault": "_faults",
}

__all__ = list(_HOMES)

if not TYPE_CHECKING:

    def __getattr__(name: str) -> object:
        if name in ("events", "models"):
            return importlib.import_module(f"{__name__}.{name}")
        if name not in _HOMES:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        globals()[name] = getattr(importlib.import_module(f"{__name__}.{_HOMES[name]}"), name)
        return globals()[name]

    def __dir__() -> list[str]:
        return __all__
