"""From a schedule and an oracle to circuits, and from their outcomes to a record."""
