"""tasks.json, target-data.json and hubvet.toml as models, and what they imply."""
