"""Values by place, such as depths: the files that hold them, and the window of a site."""
