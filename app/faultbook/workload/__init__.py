"""How hard each disk works, from the sums that agents send."""
