- id: hubvet
  name: hubvet
  description: Check what a commit does to a hub's target data.
  entry: hubvet check --staged
  language: python
  pass_filenames: false
  # A files filter would miss deletions, and an unrelated commit passes at once anyway.
  always_run: true
