"""The semidefinite bound for choosing among pads, and its branch-and-bound. See `docs/methods/sdp.md`."""
