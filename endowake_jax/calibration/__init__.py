"""Reference wake models, and gradient fits of the kernel to them or to data."""
