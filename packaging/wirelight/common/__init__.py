"""Small helpers that the daemon, the backends and the clients all use. None is public."""
