"""Built from cython_ext/counting/."""
