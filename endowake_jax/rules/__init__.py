"""The rules of a layout, one module each."""
