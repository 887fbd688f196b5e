"""A priced and cabled design: stages of a method on simpler problems, judged by the whole problem."""
