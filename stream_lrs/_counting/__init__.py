"""Samples, the tape that holds them, their tuple counts, and the choice of kernel."""
