"""These modules send events and the status to terminals, logs, hooks, metrics and systemd."""
