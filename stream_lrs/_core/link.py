"""The alarms that no samples stand behind. They spend no budget."""

from stream_lrs.events import Alarm

NAMES = ("device", "stall", "monitor", "earlier_failure")
HOW_TO_RETEST = (
    "once the source is mended, start the monitor again with --retest, or send it SIGUSR1 (for the "
    "service, `systemctl kill --kill-whom=main --signal=USR1 stream-lrs`), or in Python call "
    "test_on_demand()"
)


def device_failure(offset: int) -> Alarm:
    cause = (
        "the tests of the board or its driver have failed, its replies are out of step, or the "
        "program that feeds an endless source has ended"
    )
    return Alarm(offset, "device", 1, 1, "the source reported a failure, or ended", cause)


def switch(offset: int, message: str) -> Alarm:
    cause = (
        "a write to /sys/class/misc/hw_random/rng_current, or a driver that was loaded or removed; "
        "select the right generator there again"
    )
    return Alarm(offset, "device", 1, 1, message, cause)


def stall(offset: int, seconds: float, limit: float) -> Alarm:
    message = f"no sample has come for {seconds:.1f} s (cutoff {limit:g} s)"
    cause = "the device has stopped, is unplugged, or withholds output that fails its own tests"
    return Alarm(offset, "stall", seconds, limit, message, cause)


def source_error(offset: int, message: str) -> Alarm:
    cause = "the source is missing or broken, or does not send the format that was given"
    return Alarm(offset, "device", 1, 1, message, cause)


def monitor_error(offset: int, message: str) -> Alarm:
    cause = "the machine's limits, or a defect of stream-lrs; it says nothing of the source"
    return Alarm(offset, "monitor", 1, 1, message, cause)


def earlier_failure(offset: int, failure: str) -> Alarm:
    message = f"the state file holds a failure from before the monitor's restart: {failure}"
    cause = f"see the log of that run. An on-demand test clears it: {HOW_TO_RETEST}"
    return Alarm(offset, "earlier_failure", 1, 1, message, cause)


def state_error(offset: int, message: str) -> Alarm:
    cause = "the disk, or the state file's folder; it says nothing of the source"
    return Alarm(offset, "monitor", 1, 1, message, cause)
