"""Links tickets into incidents."""
