"""The cable network of a given layout: a search for the cheapest, and bounds on its cost."""
