"""What is usual in a feed, and how far values stray from that. It knows no rule."""
