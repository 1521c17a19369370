"""D-Bus itself: messages as bytes, the log-in, and the daemon's connection."""
