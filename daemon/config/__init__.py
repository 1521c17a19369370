"""From the configuration file to checked wiring. `load.load` is the way in."""
