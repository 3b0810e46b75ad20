"""The run loop: shared jobs until every problem is finished, from the start or a checkpoint."""
