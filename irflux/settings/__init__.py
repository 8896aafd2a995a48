"""From text to values. Each key is declared once, in `groups` or in `commands`."""
