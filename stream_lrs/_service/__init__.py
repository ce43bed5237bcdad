"""This package attaches a monitor to a source. It holds the worker and the embedded forms."""
