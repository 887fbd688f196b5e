"""Solve seeded problems at the edges of open areas, and check each layout and status by plain distances.

usage: open_edge_problems.py [--write] [COUNT [FIRST_SEED]]
"""

import sys
from collections import Counter

from bench import ROOT, publish, table

from endowake_jax.cache import keep_compiled_code

sys.path.insert(0, str(ROOT / "tests"))
from open_edges import KINDS, check

COLUMNS = {
    "With a layout": ("optimal", "feasible"),
    "Proved infeasible": ("infeasible",),
    "Neither": ("unknown", "refused"),
    "Faults": ("fault",),
}


def main() -> None:
    numbers = [int(word) for word in sys.argv[1:] if word != "--write"]
    count, first = [*numbers, *(2_000, 0)[len(numbers) :]]
    tally = Counter[str]()
    keep_compiled_code()
    for seed in range(first, first + count):
        try:
            tally[check(seed)] += 1
        except Exception as error:
            tally["fault"] += 1
            print(f"seed {seed}, {KINDS[seed % len(KINDS)]}: {error!r}", flush=True)
        if (seed + 1 - first) % 100 == 0:
            print(f"{seed + 1 - first} done: {dict(tally)}", file=sys.stderr, flush=True)
    row = [f"{count:,}", *(f"{sum(tally[status] for status in each):,}" for each in COLUMNS.values())]
    publish("docs/benchmarks/proofs.md", "edges-open", table(("Problems", *COLUMNS), [row]))
    sys.exit(tally["fault"] > 0)


if __name__ == "__main__":
    main()
