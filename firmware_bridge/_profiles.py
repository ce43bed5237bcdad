"""What each board is and how it is driven, as data. docs/boards.md gives the sources.

_links/boards.py drives a board through its port.
"""

from dataclasses import dataclass

from firmware_bridge._errors import OptionError

FRAMES = "TrueRNGpro frames"
"""This is the one wire format that only a profile can select."""

SWIFTRNG_BLOCK = 16000
SWIFTRNG_VERSION_REQUEST = b"v"
KNOCK = (110, 300, 110)


@dataclass(frozen=True)
class Mode:
    name: str
    summary: str
    whitened: bool = False
    format: str = "packed"
    adc_bits: int = 0
    """The board sends ADC readings of this width; 0 means that it sends none."""
    channels: int | None = None
    knock_baud: int | None = None
    """This baud rate selects the mode, when it follows the rates of KNOCK."""
    parity: str | None = None
    command: bytes = b""
    """This command selects the mode, and is sent while output is paused."""
    request: bytes = b""
    """This asks a polled board for one block."""
    stale_bytes: int = 0
    """The board goes on mixing this many bytes while nobody reads."""
    caveats: tuple[str, ...] = ()
    """These say what a healthy verdict on this mode does not show."""


@dataclass(frozen=True)
class Profile:
    name: str
    title: str
    modes: tuple[Mode, ...]
    """The first is the board's power-on mode, and the default."""
    usb_ids: tuple[tuple[int, int], ...] = ()
    rate: float = 1e6
    """The board delivers roughly this many bits a second. Only emulators use it."""
    pause: bytes = b""
    run: bytes = b""

    def mode(self, name: str | None) -> Mode:
        for mode in self.modes:
            if name in (None, mode.name):
                return mode
        names = ", ".join(mode.name for mode in self.modes)
        raise OptionError(f"--device {self.name} has no mode {name!r}: choose from {names}")

    @property
    def raw_mode(self) -> Mode | None:
        return next((mode for mode in self.modes if mode.name == "raw"), None)


def _onerng_mode(name: str, summary: str, digit: int) -> Mode:
    whitened = digit % 2 == 0
    command = b"cmd%d\ncmdw\n" % digit
    diode = digit < 4
    radio = bool(digit & 2)
    caveats = []
    if whitened:
        caveats.append("its whitener, a CRC, adds no entropy: its maker gives about 7 bits in 8")
    if diode and radio:
        caveats.append("the radio would hide a stuck diode; --mode raw tests the diode alone")
    elif diode and not whitened:
        caveats.append("each bit is the XOR of two samples, so the diode is weaker than it looks")
    return Mode(
        name,
        summary,
        whitened,
        command=command,
        stale_bytes=0 if whitened else 7168,
        caveats=tuple(f"OneRNG: {each}" for each in caveats),
    )


GENERIC = Profile("serial", "serial port", (Mode("normal", "whatever the board sends"),))

_BOARDS = (
    Profile(
        "truerng",
        "TrueRNG",
        (Mode("normal", "whitened", whitened=True),),
        usb_ids=((0x04D8, 0xF5FE),),
        rate=400e3,
    ),
    Profile(
        "truerngpro",
        "TrueRNGpro",
        (
            Mode("normal", "both generators, whitened", whitened=True, knock_baud=300),
            Mode("generator1", "generator 1, whitened", whitened=True, knock_baud=4800),
            Mode("generator2", "generator 2, whitened", whitened=True, knock_baud=9600),
            Mode("raw", "ADC readings", format=FRAMES, adc_bits=10, channels=2, knock_baud=19200),
            Mode(
                "raw-ascii",
                "ADC readings as text",
                format="decimal",
                adc_bits=10,
                channels=2,
                knock_baud=38400,
            ),
        ),
        usb_ids=((0x16D0, 0x0AA0), (0x04D8, 0xEBB5)),
        rate=3.2e6,
    ),
    Profile(
        "onerng",
        "OneRNG",
        (
            _onerng_mode("normal", "avalanche noise, whitened", 0),
            _onerng_mode("raw", "avalanche noise", 1),
            _onerng_mode("both", "avalanche and radio noise, whitened", 2),
            _onerng_mode("raw-both", "avalanche and radio noise", 3),
            _onerng_mode("rf", "radio noise, whitened", 6),
            _onerng_mode("raw-rf", "radio noise", 7),
        ),
        usb_ids=((0x1D50, 0x6086),),
        rate=350e3,
        pause=b"cmdo\n",
        run=b"cmdO\n",
    ),
    Profile(
        "neug",
        "NeuG",
        (
            Mode("normal", "SHA-256 output", whitened=True, parity="N"),
            Mode("filtered", "CRC-32 output", whitened=True, parity="O"),
            Mode("raw", "ADC readings", format="u16le", adc_bits=12, channels=2, parity="E"),
        ),
        usb_ids=((0x234B, 0x0001),),
        rate=640e3,
    ),
    Profile(
        "swiftrng",
        "SwiftRNG",
        (
            Mode("normal", "both sources, combined", request=b"x"),
            Mode("raw", "noise source 1", format="samples", request=b"<"),
            Mode("raw2", "noise source 2", format="samples", request=b">"),
        ),
        usb_ids=((0x1FC9, 0x8111), *((0x3975, product) for product in range(1, 5))),
        rate=8e6,
    ),
)

PROFILES = {profile.name: profile for profile in (GENERIC, *_BOARDS)}


def profile_named(name: str) -> Profile:
    if name not in PROFILES:
        raise OptionError(f"unknown --device {name!r}: choose from {', '.join(PROFILES)}")
    return PROFILES[name]


def profile_with_id(usb_id: tuple[int, int] | None) -> Profile | None:
    return next((profile for profile in _BOARDS if usb_id in profile.usb_ids), None)
