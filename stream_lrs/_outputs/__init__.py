"""Where events and the status go: terminal, log, hook, evidence, metrics, systemd and plots."""
