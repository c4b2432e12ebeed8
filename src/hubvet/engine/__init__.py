"""What to read, which rules to run, new or inherited, and the verdict."""
