"""The stack behind `faultbook up`: Postgres, Valkey and our own processes."""
