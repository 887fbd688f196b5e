"""The two forms of the wake model behind one interface, and what they share."""
