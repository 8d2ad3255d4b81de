"""Settings, database, Celery and HTTP plumbing that every other package builds on."""
