"""From measurements, logs and designs to a model, and from a model back to the measurements."""
