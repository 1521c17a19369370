"""What outlasts the daemon: records for a restart, and files for a boot."""
