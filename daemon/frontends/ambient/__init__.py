"""The front end that follows a light sensor: the sensor, the rules, and the loop between them."""
