"""A report as text, JSON, Markdown, workflow commands or SARIF."""
