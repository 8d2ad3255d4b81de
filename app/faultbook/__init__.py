"""Faultbook: failure management for data-center hardware."""
