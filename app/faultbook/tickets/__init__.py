"""FOTs, and the tickets that they open or join."""
