"""`hubvet init`: setting a hub up in one command."""
