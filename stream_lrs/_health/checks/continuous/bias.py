"""One value comes more often than p, for long enough. A gambler bets on each value."""

from stream_lrs._health.checks.continuous.fixed_guesses import FixedGuesses


class Bias(FixedGuesses):
    name = "bias"
    cause = "a threshold or supply that has drifted, weak noise, or interference in bursts"
    weight = 1 / 8
    lags = 0

    def describe(self, guess: int) -> str:
        # A wider value stays out of the message: it may be key material.
        return ("zeros come", "ones come")[guess] if self.settings.bits == 1 else "one value comes"
