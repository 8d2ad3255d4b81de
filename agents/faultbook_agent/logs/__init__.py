"""From log lines to findings. Nothing here reads a file or a clock."""
