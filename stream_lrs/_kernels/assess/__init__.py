"""Built from cython_ext/assess/."""
