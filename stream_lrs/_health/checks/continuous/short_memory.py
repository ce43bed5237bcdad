"""Samples equal one of the last four more often than p; or bits differ from it so often."""

from stream_lrs._health.checks.continuous.fixed_guesses import FixedGuesses


class ShortMemory(FixedGuesses):
    name = "short_memory"
    cause = "the source is sampled faster than its noise changes, or it rings"
    weight = 1 / 8
    lags = 4

    def describe(self, guess: int) -> str:
        differs, lag = divmod(guess, self.lags)
        return f"a sample {'differs from' if differs else 'equals'} the one {lag + 1} before"
