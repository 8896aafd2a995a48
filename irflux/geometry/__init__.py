"""Where the camera's pixels look: the lens, the perspective and vibration."""
