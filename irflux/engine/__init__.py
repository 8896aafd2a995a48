"""Filter design, and the methods: objects with state that turn a block of frames into a block."""
