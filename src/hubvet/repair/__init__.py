"""`hubvet fix`: repairs that have exactly one right answer."""
