"""Model files, share links and exported tables."""
