"""What is worked out from records besides their flux."""
