"""This serves the status to Prometheus for `--metrics`, and reads it afresh at each scrape."""

import math
import socket
import threading
import time
from collections.abc import Callable, Iterator
from socketserver import ThreadingMixIn
from wsgiref.simple_server import WSGIRequestHandler, WSGIServer

from prometheus_client import CollectorRegistry, ProcessCollector, make_wsgi_app
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric
from prometheus_client.registry import Collector

from stream_lrs._errors import InputError
from stream_lrs._monitor import ALARM_NAMES
from stream_lrs._outputs.terminal import printable
from stream_lrs._service.status import Status
from stream_lrs.events import State


class _QuietHandler(WSGIRequestHandler):
    def log_message(self, *_: object) -> None:
        """Log nothing: scrapes are not worth a line each."""


class MetricsServer(ThreadingMixIn, WSGIServer):
    """It serves the metrics over HTTP.

    The library's own is not used, since Debian's version of it cannot be asked for its port.
    """

    daemon_threads = True

    def __init__(self, host: str, port: int, name: str, status: Callable[[], Status]) -> None:
        registry = CollectorRegistry()
        registry.register(_StatusCollector(name, status))
        ProcessCollector(registry=registry)
        try:
            self.address_family, *_, address = socket.getaddrinfo(host, port)[0]
            super().__init__((str(address[0]), port), _QuietHandler)
        except (OSError, UnicodeError) as error:
            reason = getattr(error, "strerror", None) or error
            raise InputError(f"cannot serve metrics on {host}, port {port}: {reason}") from None
        self.set_app(make_wsgi_app(registry))
        threading.Thread(target=self.serve_forever, name="stream-lrs-metrics", daemon=True).start()

    def handle_error(self, *_: object) -> None:
        """Print nothing: a scraper that hangs up early is no reason for a traceback."""


class _StatusCollector(Collector):
    def __init__(self, name: str, status: Callable[[], Status]) -> None:
        self._name = printable(name)
        self._status = status
        self._began = time.monotonic()

    def collect(self) -> Iterator[Metric]:
        status = self._status()
        age = status.verdict_age
        yield _labelled_gauge("source_info", "The source's name.", "name", {self._name: 1})
        yield _gauge("healthy", "1 while the source is being tested and passes.", status.healthy)
        yield _labelled_gauge(
            "state",
            "1 for the current state.",
            "state",
            {each.value: each is status.state for each in State},
        )
        yield _gauge("claimed_min_entropy_per_sample", "The claim, in bits.", status.claim)
        yield _gauge(
            "verdict_age_seconds",
            "Time since a window was last judged, or since the start.",
            time.monotonic() - self._began if age is None else age,
        )
        yield _gauge("samples_per_second", "Recent throughput.", status.samples_per_second)
        yield _counter("samples", "Samples read.", status.samples)
        yield _counter("windows", "Windows judged.", status.windows)
        yield _counter("failed_windows", "Windows in which a test fired.", status.failed_windows)
        yield _counter(
            "dropped_bytes", "Passed bytes that --drop-surplus dropped.", status.dropped_bytes
        )
        yield _counter("lost_samples", "Samples that a framed link lost.", status.lost_samples)
        yield _counter("output_bytes", "Bytes that the gate has put out.", status.output_bytes)
        if status.output_ratio is not None:
            yield _gauge("output_ratio", "Bytes hashed for each put out.", status.output_ratio)
            yield _gauge(
                "output_bytes_per_second",
                "The recent rate of full-entropy output; 0 unless healthy.",
                status.output_bytes_per_second,
            )
        alarms = CounterMetricFamily("stream_lrs_alarms", "Alarms raised.", labels=["test"])
        for test in ALARM_NAMES:
            alarms.add_metric([test], status.alarms.get(test, 0))
        yield alarms
        estimate = status.estimate
        if estimate is None:
            return
        yield _gauge(
            "stable_min_entropy_per_sample",
            "The latest stable estimate, in bits.",
            estimate.stable_min_entropy,
        )
        yield _gauge(
            "forecast_min_entropy_per_sample",
            "From the rate at which the best predictor guessed unseen samples, in bits.",
            estimate.forecast_min_entropy,
        )
        if estimate.baseline_margin is not None:
            yield _gauge(
                "baseline_margin_ratio",
                "The fraction of its baseline that the closest figure may still lose.",
                estimate.baseline_margin,
            )
        yield _gauge("theta_hat", "The theta-hat behind the stable estimate.", estimate.theta_hat)
        yield _gauge("stable_w", "The length that decided the stable estimate.", estimate.stable_w)
        yield _gauge("stable_order", "The order that decided it.", estimate.stable_order)
        yield _gauge(
            "longest_repeat_samples", "The latest longest repeat.", estimate.longest_repeat
        )
        yield _labelled_gauge(
            "lrs_min_entropy_per_sample",
            "The latest generalized LRS estimate, in bits; NaN if the order has none.",
            "order",
            {
                str(alpha): math.nan if each.min_entropy is None else each.min_entropy
                for alpha, each in estimate.orders.items()
            },
        )


def _gauge(name: str, text: str, value: float | None) -> Metric:
    return GaugeMetricFamily(f"stream_lrs_{name}", text, value=value)


def _counter(name: str, text: str, value: float) -> Metric:
    return CounterMetricFamily(f"stream_lrs_{name}", text, value=value)


def _labelled_gauge(name: str, text: str, label: str, values: dict[str, float]) -> Metric:
    family = GaugeMetricFamily(f"stream_lrs_{name}", text, labels=[label])
    for key, value in values.items():
        family.add_metric([key], value)
    return family
