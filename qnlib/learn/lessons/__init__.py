"""The Learn page's lessons: plain data and pure functions. `frame` says what a lesson is."""
