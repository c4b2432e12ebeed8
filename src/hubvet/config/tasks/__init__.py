"""tasks.json: its form, its faults, and what it implies."""
