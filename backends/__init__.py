"""From a target level to edges on a pin. Knows nothing of D-Bus or of the daemon."""
