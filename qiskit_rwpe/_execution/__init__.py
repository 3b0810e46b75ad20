"""What a target can do, compiling for it, jobs and checkpoints."""
