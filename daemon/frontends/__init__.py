"""The front ends, which are the ways for users to reach a backlight.

Each turns its users' requests into calls on the backlight and its policies, and decides nothing by
itself. A front end's module is imported only if the configuration asks for it.
"""
