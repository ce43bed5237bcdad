"""Captures from different boots or devices, set beside each other."""
