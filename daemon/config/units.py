"""The unit of each key that takes a number, for the error when somebody writes a unit too."""

# Each unit, by the word in a key's name that implies it, such as the "s" of `off_after_s`.
UNITS = {
    "s": "seconds",
    "us": "microseconds",
    "hertz": "hertz",
    "ohms": "ohms",
    "microamps": "microamperes",
    "lux": "lux",
    "temperature": "degrees Celsius",
}


def unit_of(key: str) -> str | None:
    return next((UNITS[word] for word in key.lower().split("_") if word in UNITS), None)


def number_in_unit(key: str, number: str = "a number") -> str:
    """The kind of number that a configuration key takes, in words that can follow "must be"."""
    unit = unit_of(key)
    return f"{number} of {unit}, written with no unit and no quotes" if unit else number
