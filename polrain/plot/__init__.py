"""Every figure, as a function that takes `ax=` and returns matplotlib axes."""
