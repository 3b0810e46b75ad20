"""From a planned job and an oracle to circuits, and from their bits to a record."""
