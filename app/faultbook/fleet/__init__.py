"""The agents: enrolment, heartbeats and what they report besides failures."""
