rules:
  unpinned-uses:
    config:
      policies:
        # The example workflows name hubvet by its release.
        hubvet/hubvet: ref-pin
        "*": hash-pin
