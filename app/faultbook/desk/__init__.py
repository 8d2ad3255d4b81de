"""The operator's view of tickets: lists, the queue, actions and deadlines."""
