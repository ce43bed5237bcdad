"""From counts to estimates: the paper's estimators, their bounds, and the stable estimate."""
