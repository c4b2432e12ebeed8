rules:
  unpinned-uses:
    config:
      policies:
        actions/*: hash-pin
        docker/*: hash-pin
        # The example workflows name hubvet by its release, under a placeholder that fits no pattern.
        "*": ref-pin
