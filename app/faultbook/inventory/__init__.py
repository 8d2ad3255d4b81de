"""Hosts, components, and which component sat where."""
