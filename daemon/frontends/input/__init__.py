"""The front ends that listen to input devices."""
