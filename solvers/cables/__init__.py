"""The cable network of a given layout."""
