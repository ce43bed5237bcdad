"""systemd's notify socket and unit, and a real Prometheus, all on this machine."""

import contextlib
import json
import os
import re
import shutil
import socket
import subprocess
import sys
import urllib.request
from pathlib import Path

import pytest
from command import Running, eventually, refusal, run
from streams import good_bytes

from stream_lrs import BackgroundMonitor
from stream_lrs._outputs.systemd import Notifier

pytestmark = pytest.mark.slow

DEPLOY = Path(__file__).parents[2] / "deploy"
SMALL = ["--window", 8192, "--json"]


def needs(program):
    return pytest.mark.skipif(not shutil.which(program), reason=f"{program} is not installed")


@pytest.fixture(params=["path", "abstract"])
def notify(request, tmp_path):
    """A socket that listens as systemd would, and its NOTIFY_SOCKET."""
    name = str(tmp_path / "notify") if request.param == "path" else f"@stream-lrs-{os.getpid()}"
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as listener:
        listener.bind(name.replace("@", "\0"))
        listener.settimeout(20)
        yield listener, name


def heard_until(listener, prefix):
    heard = [listener.recv(1000).decode()]
    while not heard[-1].startswith(prefix):
        heard.append(listener.recv(1000).decode())
    return heard


def test_ready_waits_for_the_start_up_test_while_the_watchdog_is_fed(notify):
    listener, name = notify
    environment = {**os.environ, "NOTIFY_SOCKET": name, "WATCHDOG_USEC": "800000"}
    stream = good_bytes(2048)
    with Running("monitor", *SMALL, env=environment) as monitor:
        monitor.send(stream[:1000])
        early = heard_until(listener, "EXTEND_TIMEOUT_USEC=") + heard_until(listener, "WATCHDOG=1")
        assert "READY=1" not in early
        monitor.send(stream[1000:])
        heard_until(listener, "READY=1")
        assert "claim 0.9" in heard_until(listener, "STATUS=healthy")[-1]
        monitor.send(bytes(10))
        assert "repetition_count" in heard_until(listener, "STATUS=alarmed")[-1]
        monitor.process.terminate()
        heard_until(listener, "STOPPING=1")


@pytest.mark.parametrize(
    ("pid", "idle", "fed"),
    [(os.getpid(), 0, True), (os.getpid(), 31, False), (1, 0, False)],
    ids=["alive", "hung", "not ours"],
)
def test_the_watchdog_starves_when_the_worker_hangs(notify, monkeypatch, pid, idle, fed):
    listener, name = notify
    for key, value in {"NOTIFY_SOCKET": name, "WATCHDOG_USEC": 30e6, "WATCHDOG_PID": pid}.items():
        monkeypatch.setenv(key, value if isinstance(value, str) else str(int(value)))
    with BackgroundMonitor(os.devnull) as monitor:
        Notifier().tick(monitor.status, idle)
    assert ("WATCHDOG=1" in heard_until(listener, "STATUS=")) == fed


@pytest.mark.parametrize(
    "stream", [b"", bytes(4000), good_bytes(1000)], ids=["silent", "bad", "slow"]
)
def test_without_a_good_verdict_it_keeps_asking_for_time_and_is_never_ready(notify, stream):
    listener, name = notify
    with Running("monitor", *SMALL, env={**os.environ, "NOTIFY_SOCKET": name}) as monitor:
        monitor.send(stream)
        heard = [line for _ in range(3) for line in heard_until(listener, "EXTEND_TIMEOUT_USEC=")]
        monitor.process.stdin.close()
        assert "READY=1" not in heard + heard_until(listener, "STOPPING=1")


@needs("systemd-analyze")
def test_the_unit_verifies(tmp_path):
    # The check wants the program to exist, so the unit is pointed at this installation.
    program = str(Path(sys.executable).with_name("stream-lrs"))
    for unit in (*DEPLOY.glob("*.socket"), *DEPLOY.glob("*.service")):
        (tmp_path / unit.name).write_text(
            unit.read_text().replace("=stream-lrs m", f"={program} m")
        )
    services = ("stream-lrs", "stream-lrs@left", "stream-lrs-consumer")
    command = ["systemd-analyze", "verify", *(tmp_path / f"{each}.service" for each in services)]
    result = subprocess.run(command, capture_output=True, text=True)
    assert result.returncode == 0, result.stderr
    assert "stream-lrs" not in result.stderr


def test_the_template_has_the_same_sandbox():
    def sandbox(name):
        return (DEPLOY / name).read_text().partition("UMask=")[2]

    assert "ProtectSystem" in sandbox("stream-lrs.service")
    assert sandbox("stream-lrs@.service") == sandbox("stream-lrs.service")


def fetch(port, path):
    opener = urllib.request.build_opener(urllib.request.ProxyHandler({}))
    with opener.open(f"http://127.0.0.1:{port}{path}", timeout=10) as response:
        return response.read().decode()


@pytest.fixture
def scraped():
    """A healthy monitor, and the port of its metrics."""
    with Running("monitor", *SMALL, "--metrics", 0) as monitor:
        port = int(re.search(rb"port (\d+)", monitor.process.stderr.readline())[1])
        monitor.send(good_bytes(1024))
        monitor.until("healthy")
        yield monitor, port


def test_the_metrics_follow_the_events_and_stay_on_loopback(scraped):
    monitor, port = scraped

    def metrics():
        lines = fetch(port, "/metrics").splitlines()
        pairs = (line.rpartition(" ") for line in lines if line.startswith("stream_lrs_"))
        return {name.removeprefix("stream_lrs_"): float(value) for name, _, value in pairs}

    before, window = metrics(), monitor.seen[-2]
    assert (before["healthy"], before["samples_total"], before["windows_total"]) == (1, 8192, 1)
    assert before["stable_min_entropy_per_sample"] == window["stable_min_entropy"]
    assert before['source_info{name="-"}'] == 1
    assert before["theta_hat"] == window["theta_hat"]
    assert before['lrs_min_entropy_per_sample{order="4"}'] == window["orders"]["4"]["min_entropy"]
    monitor.send(bytes(10))
    monitor.until("alarm")
    after = metrics()
    assert (after["healthy"], after['state{state="alarmed"}']) == (0, 1)
    assert after['alarms_total{test="repetition_count"}'] == 1
    assert after["verdict_age_seconds"] > before["verdict_age_seconds"]
    assert f"0100007F:{port:04X} 00000000:0000 0A" in Path("/proc/net/tcp").read_text()
    assert "in use" in refusal(run("monitor", "--metrics", port), 3)


@needs("promtool")
def test_promtool_accepts_the_metrics_and_the_rules(scraped):
    subprocess.run(
        ["promtool", "check", "metrics"], input=fetch(scraped[1], "/metrics").encode(), check=True
    )
    subprocess.run(["promtool", "check", "rules", DEPLOY / "prometheus-rules.yml"], check=True)
    subprocess.run(
        ["promtool", "test", "rules", Path(__file__).with_name("rules-test.yml")], check=True
    )


@pytest.mark.slow
@needs("prometheus")
def test_prometheus_scrapes_and_its_rules_fire_on_a_planted_fault(scraped, tmp_path):
    monitor, port = scraped
    config = {
        "global": {"scrape_interval": "250ms", "evaluation_interval": "250ms"},
        "rule_files": [str(DEPLOY / "prometheus-rules.yml")],
        "scrape_configs": [
            {"job_name": "stream-lrs", "static_configs": [{"targets": [f"127.0.0.1:{port}"]}]}
        ],
    }
    (tmp_path / "prometheus.yml").write_text(json.dumps(config))
    with socket.create_server(("127.0.0.1", 0)) as free:
        web = free.getsockname()[1]

    def ask(path):
        with contextlib.suppress(OSError):
            return json.loads(fetch(web, f"/api/v1/{path}"))["data"]
        return {}

    def firing():
        alerts = ask("alerts")["alerts"]
        return {each["labels"]["alertname"] for each in alerts if each["state"] == "firing"}

    flags = [
        f"--web.listen-address=127.0.0.1:{web}",
        "--config.file=prometheus.yml",
        "--storage.tsdb.path=data",
    ]
    with subprocess.Popen(["prometheus", *flags], cwd=tmp_path) as server:
        try:
            result = eventually(lambda: ask("query?query=stream_lrs_healthy").get("result"), 40)
            assert (result[0]["value"][1], firing()) == ("1", set())
            monitor.send(bytes(3 * 1024))
            monitor.until("failed")
            eventually(lambda: firing() == {"EntropySourceAlarm", "EntropySourceFailed"})
        finally:
            server.kill()
