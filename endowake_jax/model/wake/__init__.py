"""The wake model's numbers in both forms, and what they are fitted to."""
