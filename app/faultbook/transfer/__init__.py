"""Brings tickets, hosts and components in from files, and writes them out again."""
