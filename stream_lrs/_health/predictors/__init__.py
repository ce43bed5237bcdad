"""Ways to guess a sample from those before it, which the tests and the forecast share."""
