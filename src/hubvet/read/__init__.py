"""Reading for meaning: every layout and spelling comes out in one shape."""
