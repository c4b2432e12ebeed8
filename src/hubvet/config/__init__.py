"""A hub's config. `reading` takes any document; the rest is a module for each file."""
