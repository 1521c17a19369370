"""The daemon's dealings with its host: systemd, the log, optional modules and retries."""
