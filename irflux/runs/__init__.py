"""The one assembly of a video, a wall and options. It sees no files and no settings."""
