"""Flag values as people write them."""

import argparse
import re

from stream_lrs._validation import DEFAULT_ALPHAS


def count(text: str) -> int:
    """Parse a whole number written as 1048576, 1,048,576, 1_048_576, 1e6 or 2^20."""
    digits = text.replace(",", "") if re.fullmatch(r"\d{1,3}(,\d{3})+", text) else text
    try:
        value = number(digits)
        if value.is_integer() and abs(value) < 2**53:
            return int(value)
    except argparse.ArgumentTypeError:
        pass
    raise argparse.ArgumentTypeError(f"{text!r} is no whole number such as 65536 or 2^16")


def number(text: str) -> float:
    """Parse a number written as 0.9, 1e-12 or 2^-40."""
    try:
        if power := re.fullmatch(r"(2|10)(?:\^|\*\*)([-+]?[\d.]+)", text.strip()):
            return float(int(power[1]) ** float(power[2]))
        return float(text)
    except (ValueError, OverflowError):
        raise argparse.ArgumentTypeError(f"{text!r} is no number such as 0.9 or 2^-40") from None


def orders(text: str) -> tuple[int, ...]:
    try:
        return tuple(int(part) for part in text.split(","))
    except ValueError:
        raise argparse.ArgumentTypeError(f"{text!r} is no list of orders such as 2,4,6") from None


def add_alpha(parser: "argparse._ActionsContainer") -> None:
    parser.add_argument(
        "--alpha",
        type=orders,
        default=DEFAULT_ALPHAS,
        metavar="2,4",
        help="the orders of the generalized LRS estimate, 2 to 16 (default: 2,4)",
    )


def address(text: str) -> tuple[str, int]:
    """Parse [HOST:]PORT. The host is loopback unless one is given."""
    host, _, port = text.rpartition(":")
    if not (port.isascii() and port.isdecimal() and len(port) <= 5 and int(port) <= 65535):
        raise argparse.ArgumentTypeError(f"{text!r} is no [HOST:]PORT such as 9617 or 0.0.0.0:9617")
    return host.strip("[]") or "127.0.0.1", int(port)


def mask(text: str) -> int:
    try:
        return int(text, 0)
    except ValueError:
        raise argparse.ArgumentTypeError(f"{text!r} is no number such as 0xff or 0b1100") from None
