"""A logic analyser's captures: read from a file, and played to the twins. For `--decode` alone."""
