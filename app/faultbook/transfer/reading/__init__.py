"""Turns a file, however it was saved, into a table of text. Nothing here knows what a ticket is."""
