"""The pages. They translate and call services, and hold no rules of their own."""
