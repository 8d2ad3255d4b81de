"""Reliability studies of the fleet's own record."""
