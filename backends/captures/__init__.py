"""A logic analyser's captures: read from a file, and played to the models. For `--decode` alone."""
