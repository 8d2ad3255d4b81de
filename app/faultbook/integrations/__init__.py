"""What comes in from other tools (Alertmanager, BMCs, NetBox, an identity provider), and feeds for them."""
