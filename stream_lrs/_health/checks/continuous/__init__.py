"""Tests that decide as the samples arrive."""
