"""From samples, or a Capture of firmware_bridge, to the view that the probes and trials read."""

import numpy as np
from numpy.typing import NDArray

import firmware_bridge
from firmware_bridge import Capture, Options
from stream_lrs._counting.samples import Samples, as_samples, check_size
from stream_lrs._diagnosis.capture_view import CaptureView
from stream_lrs._diagnosis.inspection import Diagnosis, diagnose
from stream_lrs._errors import SettingError
from stream_lrs._service.opening import input_order
from stream_lrs._settings import InputOrder
from stream_lrs._validation import checked_bits


def as_capture(samples: "Samples | Capture", bits: int | None) -> Capture:
    if isinstance(samples, Capture):
        if bits not in (None, samples.bits):
            raise SettingError(f"bits is {bits}, but the capture's samples have {samples.bits}")
        return samples
    width = checked_bits(1 if bits is None else bits)
    values = as_samples(samples, width)
    check_size(len(values))
    options = Options(format="samples", bits=width)
    return Capture(values.tobytes(), width, "samples", (), options=options)


def order_of(capture: Capture) -> InputOrder:
    return input_order(capture.options or Options(), 1 if capture.packed else capture.bits)


def readings_of(capture: Capture) -> tuple[NDArray[np.int64], int] | None:
    """Return the whole readings and their mask, if the samples were cut from any."""
    mask = order_of(capture).mask
    return (np.frombuffer(capture.numbers, "<i8"), mask) if capture.numbers and mask else None


def view_of(capture: Capture) -> CaptureView:
    masked = readings_of(capture)
    return CaptureView(
        np.frombuffer(capture.samples, np.uint8),
        capture.bits,
        packed=capture.packed,
        order=order_of(capture),
        readings=None if masked is None else masked[0],
    )


def diagnosis_of(
    capture: Capture, view: CaptureView, *, masked: bool, file: str | None
) -> Diagnosis:
    """With `masked`, the samples stand as they are. `file` holds just their bytes, if one does."""
    data = view.as_bytes if capture.format in ("packed", "samples") else None
    return diagnose(
        view,
        np.frombuffer(capture.numbers, "<i8") if capture.numbers else None,
        masked=masked,
        outliers=capture.outliers,
        words=None if data is None else firmware_bridge.guess_words(data.tobytes()),
        file=file,
    )
