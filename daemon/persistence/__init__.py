"""What outlasts the daemon: records in memfds for a restart, and files for a reboot."""
