"""Hex, binary and decimal numbers in text."""
