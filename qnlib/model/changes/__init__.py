"""Changes, which make one model from another. Each kind is one subclass of `base.Change`."""
