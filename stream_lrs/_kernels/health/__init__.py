"""Built from cython_ext/health/."""
