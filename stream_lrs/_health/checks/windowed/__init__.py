"""Tests that use the exact counts of a whole window."""
