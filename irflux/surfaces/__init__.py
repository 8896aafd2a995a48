"""Where the pixels lie, and how they exchange heat."""
