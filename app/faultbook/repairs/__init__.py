"""Repair orders, from order to proof."""
