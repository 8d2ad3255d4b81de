"""The `faultbook` command."""
