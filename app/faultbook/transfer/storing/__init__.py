"""Writes a batch of records, with a fixed number of statements. The caller commits."""
