"""The strip bound and its exact search. `docs/methods/strips.md` gives the method and its proof."""
