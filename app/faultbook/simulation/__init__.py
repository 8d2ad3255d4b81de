"""A seeded, simulated fleet with its history, and the truth about what was planted in it."""
