"""Users, tokens and sign-ins, and what each may do."""
