"""The ways to reach a backlight. Each only translates, and is imported only if it is used."""
