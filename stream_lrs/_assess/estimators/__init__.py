"""One estimator to a module. `min_entropy(series)` returns bits a sample or raises `CannotRun`."""
