"""Materials, walls and their responses. Small float64 arrays; knows no video and no device."""
