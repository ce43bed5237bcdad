"""Logs, which are read by their fields."""
