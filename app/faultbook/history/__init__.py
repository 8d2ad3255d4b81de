"""What came before a ticket, and what to do about it."""
