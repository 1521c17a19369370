"""The real devices behind the outputs, opened with python-periphery."""
