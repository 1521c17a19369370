"""Seeded series of levels."""

import random


def random_changes(count, top, lowest=1, seed=1):
    """Each level differs from the one before it."""
    generator, levels = random.Random(seed), []
    while len(levels) < count:
        if [level := generator.randint(lowest, top)] != levels[-1:]:
            levels.append(level)
    return levels
