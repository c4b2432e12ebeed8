"""Helpers that know nothing of hubs: text, dates, limits and threads."""
