"""What follows from the facts. `policies.py` gives each event to each policy in turn."""
