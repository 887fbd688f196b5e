"""The strip bound and its exact search. `docs/strips.md` gives the method and its proof."""
