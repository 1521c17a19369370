"""wirelightd: the configuration, the backlight core, and the front ends around it."""
