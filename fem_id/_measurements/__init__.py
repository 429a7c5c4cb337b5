"""Files to channels: formats, units, windows and bands."""
