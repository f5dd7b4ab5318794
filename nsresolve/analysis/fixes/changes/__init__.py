"""What a change is, where its files come from, and what it does to an image."""
