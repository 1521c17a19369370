"""The machine and its init system, the log and the status, and how parts are kept running."""
