"""What is new, what only follows from another fault, and what blocks."""
