"""Running Faultbook itself: metrics, retention, backup and restore."""
