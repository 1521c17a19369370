"""The sysfs-like files: the FUSE tree, and how it gets mounted."""
