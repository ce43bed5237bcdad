"""Kinds and strengths of fault, at the defaults: which pass the monitor and fail rngtest?"""

import functools
import itertools
import sys
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor

import fault_sources as sources
import numpy as np
from detection import rngtest
from fault_scenarios import WINDOW, first_alarm

LENGTH = 8 * WINDOW
ALLOWED = 2**-0.9
STRENGTHS = (0.51, 0.52, 0.53, 0.54, 0.545, 0.55, 0.56, 0.6, 0.7, 0.9, 1)
RATES = (1e-5, 3e-5, 1e-4, 1e-3, 0.003, 0.01, 0.03, 0.1)

Case = tuple[Callable[..., sources.Samples], dict[str, object]]


def _grid(source: Callable[..., sources.Samples], **choices: tuple[object, ...]) -> Iterator[Case]:
    for values in itertools.product(*choices.values()):
        yield source, dict(zip(choices, values, strict=True))


CASES = [
    *_grid(sources.biased, p=STRENGTHS),
    *_grid(
        sources.xor_memory, taps=((1,), (2,), (3,), (9,), (100,), (1, 2), (2, 5, 8)), p=STRENGTHS
    ),
    *_grid(
        sources.weak_bit, size=(2, 3, 4, 5, 7, 8, 11, 12, 16, 17, 32, 40, 64, 128), p=STRENGTHS[3:]
    ),
    *_grid(
        sources.bursts,
        length=(30, 100, 300, 3000, 20_000),
        duty=(0.001, 0.01, 0.1),
        p=(0.55, 0.6, 0.8, 1),
    ),
    *_grid(sources.common_byte, p=(0.006, 0.008, 0.01, 0.02, 0.05)),
    *_grid(sources.lost_bytes, values=((0,), (0x11, 0x13), range(8), range(32), range(128, 256))),
    *_grid(sources.constant_words, size=(8, 16, 24, 28, 32, 64), rate=RATES),
    *_grid(sources.doubled_words, size=(4, 8, 16, 32, 64), rate=RATES),
    *_grid(sources.checked_words, size=(4, 8, 9, 11, 16, 32, 64), polynomial=(0b11, 0b1011)),
]


def breaks_the_claim(case: Case) -> bool:
    """Without a p for its bits, each of these faults leaves some bit far easier to guess."""
    source, settings = case
    return source is sources.common_byte or settings.get("p", 1) > ALLOWED


def try_case(index: int, seed: int) -> tuple[float, bool]:
    """The blocks that rngtest fails, and whether the monitor alarms."""
    source, settings = CASES[index]
    stream = source(np.random.default_rng([seed, index]), LENGTH, **settings)
    failed, blocks = rngtest(stream)
    return failed / blocks, first_alarm(stream, None) is not None


def main() -> int:
    with ProcessPoolExecutor() as pool:
        outcomes = list(pool.map(functools.partial(try_case, seed=0), range(len(CASES))))
    faults = [
        (case, *each) for case, each in zip(CASES, outcomes, strict=True) if breaks_the_claim(case)
    ]
    rejected = [(case, failed, caught) for case, failed, caught in faults if failed > 0.05]
    found = sum(caught for *_, caught in faults)
    wolves = sum(caught for _, caught in outcomes) - found
    print(
        f"{len(CASES)} cases, of which {len(faults)} break the claim. Of those the monitor catches "
        f"{found}, and rngtest fails over 5% of the blocks of "
        f"{len(rejected)}. The monitor alarms on {wolves} of the others.\n"
    )
    print("| passed for 8 windows | blocks that rngtest fails |\n|---|---|")
    for (source, settings), failed, caught in rejected:
        if not caught:
            print(f"| {source.__name__} {settings} | {failed:.1%} |")
    return wolves > 0


if __name__ == "__main__":
    sys.exit(main())
