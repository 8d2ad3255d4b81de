"""A read-only sync of hosts from NetBox."""
