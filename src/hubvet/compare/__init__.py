"""Base against head: which datasets correspond, and the rows added, revised and removed."""
