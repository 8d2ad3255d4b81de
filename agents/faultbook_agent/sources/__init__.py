"""Where readings come from, one file a source. `choice.py` lists them."""
