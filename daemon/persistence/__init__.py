"""What outlasts the daemon: the users' choices on disk, and the handover to its next run."""
