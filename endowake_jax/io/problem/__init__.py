"""Problem files: their keys, and one reader for each section."""
