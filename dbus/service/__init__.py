"""The objects that the daemon exports."""
