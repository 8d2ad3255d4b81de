"""Messages and webhooks, sent through an outbox in Postgres."""
