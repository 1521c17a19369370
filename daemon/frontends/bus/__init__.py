"""The D-Bus front end: the objects that the daemon exports, and logind's signals."""
