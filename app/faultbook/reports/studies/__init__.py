"""One module for each report: its answer, `compute` to work it out, and `show` to lay it out."""
