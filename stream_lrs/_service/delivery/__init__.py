"""These modules carry events and bytes from the worker to its listeners and readers."""
