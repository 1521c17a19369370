"""What outlasts the daemon: the levels on disk, and the note to its next run."""
