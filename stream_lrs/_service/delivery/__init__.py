"""From the worker to whoever listens or reads, without the worker waiting for them."""
