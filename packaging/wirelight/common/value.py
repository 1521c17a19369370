"""A base for objects that are compared by what they hold."""


class EqualByValue:
    """Two objects are equal if they are of one class and their attributes are equal.

    No attribute may change after `__init__`, since the object may be a key in a dictionary. A
    frozen dataclass would do the same, but each one that is defined slows the daemon's start.
    """

    def __eq__(self, other: object) -> bool:
        return type(other) is type(self) and vars(other) == vars(self)

    def __hash__(self) -> int:
        return hash((type(self), *vars(self).values()))

    def __repr__(self) -> str:
        attributes = ", ".join(f"{name}={value!r}" for name, value in vars(self).items())
        return f"{type(self).__name__}({attributes})"
