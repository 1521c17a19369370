"""What a backlight is, whatever asks for it: its levels and layers, and the task for its chip."""
