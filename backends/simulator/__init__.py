"""Chip models, and simulated devices to put them behind.

A chip model sees only edges and their times. It shares no logic and no parameter with the
protocols and the chips' files, so that a slip in one shows against the other.
"""
