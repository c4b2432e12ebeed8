rules:
  unpinned-uses:
    config:
      policies:
        # The example workflows name hubvet by its release.
        YOUR.ORG/hubvet: ref-pin
        "*": hash-pin
