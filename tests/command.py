"""Run the command line as a user would."""

import contextlib
import json
import subprocess
import sys
import time

import forked

COMMAND = [sys.executable, "-m", "stream_lrs"]


def run(*args, stdin=b"", **options):
    """Any option but `cwd`, even `env=None`, gets an interpreter that starts from nothing."""
    arguments = list(map(str, args))
    if options.keys() <= {"cwd"}:
        return forked.run(arguments, stdin, options.get("cwd"), timeout=50)
    return subprocess.run(
        [*COMMAND, *arguments], input=stdin, capture_output=True, timeout=50, **options
    )


def json_lines(output):
    return [json.loads(line) for line in output.splitlines()]


def refusal(result, status):
    """The message of a run that must end with `status`, one line and no traceback."""
    message = result.stderr.decode()
    assert result.returncode == status, message
    assert message.startswith("stream-lrs: ")
    assert message.count("\n") == 1, message
    return message


class Running:
    """A command in the background, whose JSON events are read as they come."""

    def __init__(self, *args, events="stdout", **options):
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
        self.process = subprocess.Popen([*COMMAND, *map(str, args)], **{**pipes, **options})
        self._events = getattr(self.process, events)
        self.seen = []

    def __enter__(self):
        return self

    def __exit__(self, *error):
        self.process.kill()
        with contextlib.suppress(BrokenPipeError):
            self.process.__exit__(*error)

    def send(self, data):
        self.process.stdin.write(data)
        self.process.stdin.flush()

    def until(self, name):
        """The next event of that name, or the next alarm of that test."""
        for line in self._events:
            if line.startswith(b"{"):
                self.seen.append(event := json.loads(line))
                if name in (event["event"], event.get("test")):
                    return event
        raise AssertionError(f"the command ended before {name}: {self.seen}")


def eventually(check, seconds=20):
    """The first true result of `check`."""
    deadline = time.monotonic() + seconds
    while not (result := check()):
        assert time.monotonic() < deadline, "it never happened"
        time.sleep(0.02)
    return result
