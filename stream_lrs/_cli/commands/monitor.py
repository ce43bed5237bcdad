"""`stream-lrs monitor`: its flags. The run itself is in monitor_run."""

import argparse

from stream_lrs._cli import values
from stream_lrs._cli.source_options import add_source_arguments
from stream_lrs._health.settings import DEFAULT_FALSE_ALARM, DEFAULT_WINDOW


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "source",
        nargs="?",
        metavar="SOURCE",
        help="a file, FIFO, /dev/hwrng or serial port, tcp://HOST:PORT, unix://PATH or "
        "rfc2217://HOST:PORT (default: -, standard input)",
    )
    parser.add_argument(
        "--config", metavar="FILE", help="a TOML file of flags; those given here win"
    )

    tests = parser.add_argument_group("tests")
    add = tests.add_argument

    def switch(flag: str, text: str) -> None:
        add(flag, action=argparse.BooleanOptionalAction, default=False, help=text)

    add(
        "--claim",
        type=values.number,
        metavar="H",
        help="the claimed min-entropy, in bits a sample (default: 0.9 of a sample's width)",
    )
    add(
        "--expect",
        choices=("uniform", "raw"),
        help="uniform: any structure of words is an alarm; raw: only if it leaves less than the "
        "claim (default: the baseline's, or uniform for a claim of 0.9 of the width or more)",
    )
    add(
        "--baseline",
        metavar="FILE",
        help="hold the source to this file of `assess --save-baseline`; it gives claim and format",
    )
    add(
        "--tolerance",
        type=values.number,
        metavar="F",
        help="the fraction of its baseline that a figure may lose (default: 0.1)",
    )
    add(
        "--window",
        type=values.count,
        default=DEFAULT_WINDOW,
        metavar="N",
        help="the samples in a window, 2^10 to 2^26 (default: 2^20)",
    )
    add("--step", type=values.count, metavar="N", help="slide the window by N samples")
    values.add_alpha(tests)
    add(
        "--false-alarm",
        type=values.number,
        default=DEFAULT_FALSE_ALARM,
        metavar="P",
        help="the probability of a false alarm at each sample (default: 2^-50)",
    )
    add("--threads", type=int, default=1, metavar="N", help="count N windows at once")
    switch(
        "--fast",
        "while healthy, run the costly tests on one window in 16; output waits for that window",
    )
    add(
        "--count-every",
        type=values.count,
        default=1,
        metavar="N",
        help="for speed: while healthy, count the long tuples of only one window in N; "
        "not with a baseline, which every window must meet",
    )
    add(
        "--state-file",
        metavar="FILE",
        help="remember how each run of the source began, and a latched failure, across restarts",
    )

    add_source_arguments(parser, live=True)

    add = parser.add_argument_group("output").add_argument
    switch("--pipe", "copy the input that passes to standard output; events go to standard error")
    switch(
        "--full-entropy",
        "with --pipe: hash what passes into bytes fit for keys; it needs --claim or --baseline",
    )
    add(
        "--credit",
        type=values.number,
        metavar="H",
        help="credit a sample with this much toward that, if less than the claim that is tested",
    )
    switch("--drop-surplus", "with --pipe: keep testing, and drop what the reader is not ready for")
    switch("--json", "print each event as a line of JSON")
    switch("--quiet", "leave out the estimates: print only alarms and changes of state")
    add("--log", metavar="FILE", help="append the events to this JSON Lines file")
    add(
        "--metrics",
        type=values.address,
        metavar="[HOST:]PORT",
        help="serve Prometheus metrics, on loopback unless a host is given",
    )

    add = parser.add_argument_group(
        "on an alarm", "SIGUSR1 starts an on-demand test, which clears a failure if it passes."
    ).add_argument
    switch("--exit-on-alarm", "end at the first alarm")
    add("--on-alarm", metavar="COMMAND", help="run this, with no shell and the event as its input")
    add(
        "--on-alarm-timeout",
        type=values.number,
        default=30.0,
        metavar="SECONDS",
        help="kill that command after this long (default: 30)",
    )
    add("--save-alarms", metavar="DIR", help="save the window here; it may be key material")
    add("--save-limit", type=int, default=10, metavar="N", help="keep at most N (default: 10)")


def run(args: argparse.Namespace) -> int:
    from stream_lrs._cli.monitor_run import MonitorRun

    return MonitorRun(args).run()
