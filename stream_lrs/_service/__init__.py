"""A monitor attached to a source: the worker, and its three embedded forms."""
