"""The Faultbook host agent."""
