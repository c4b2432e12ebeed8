"""Reading any config document, and telling of its faults by line."""
