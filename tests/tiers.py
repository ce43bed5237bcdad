"""Long sweeps run in part in .ci/run, to keep it short, and whole in .ci/exhaustive."""

import pytest
from hypothesis import settings

# The profiles in conftest.py give their share of the examples as a number out of this.
ALL_EXAMPLES = 100
_FEWEST_EXAMPLES = 8


def examples(count):
    """Give a property test `count` examples, or the share of them that the profile asks for."""
    share = count * settings().max_examples // ALL_EXAMPLES
    return settings(max_examples=max(share, min(count, _FEWEST_EXAMPLES)))


def slow_one_in(step, cases):
    """Mark every `step`-th case as slow, and the others as exhaustive."""
    return [
        _marked(case, pytest.mark.exhaustive if index % step else pytest.mark.slow)
        for index, case in enumerate(cases)
    ]


def _marked(case, mark):
    if hasattr(case, "marks"):
        return pytest.param(*case.values, id=case.id, marks=mark)
    return pytest.param(case, marks=mark)
