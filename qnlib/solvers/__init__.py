"""From a Model to its Solution."""
