"""Parsers for what hardware tools print, one file a tool. They are pure: text in, a reading out."""
