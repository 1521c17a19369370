"""The commands that run once and end: --check, --decode, --list-chips and --setup."""
