"""The GitHub Action: its event, the API, the comment and the runner's files."""
