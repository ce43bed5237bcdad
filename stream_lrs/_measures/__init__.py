"""Measurements of samples, which the tests, the figures and the diagnosis share."""
