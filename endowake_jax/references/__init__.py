"""Reference wake models: the built-in Gaussians, PyWake's and FLORIS's."""
