"""The immutable, validated model, and the changes that make one model from another."""
