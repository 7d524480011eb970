"""The one place that gives a model's keys their meaning. Every solver starts from its arrays, not from the Model."""
