"""Made-up support tickets, whose words give their tags away most of the time."""

import csv

import numpy as np

TAGS = ("billing", "login", "refund", "shipping")


def tickets(n, seed, tags=TAGS):
    """Rows with a `text`, a `priority` and `tags`."""
    rng = np.random.default_rng(seed)
    rows = []
    for _ in range(n):
        on = rng.choice(tags, rng.integers(1, 3), replace=False)
        words = [tag + rng.choice(["", "s", "ed", "er"]) for tag in on for _ in range(2)]
        words += ["".join(rng.choice(list("aeiklmnost"), 3)) for _ in range(5)]
        text = " ".join(rng.permutation(words))
        rows.append({"text": text, "priority": int(rng.integers(2, 6)), "tags": "|".join(on)})
    return rows


def jumbled(rows):
    """As an export in which the tags have slipped by one row."""
    return [row | {"tags": rows[i - 1]["tags"]} for i, row in enumerate(rows)]


def write(path, rows, columns=None):
    with path.open("w", newline="") as file:
        writer = csv.DictWriter(file, columns or list(rows[0]), extrasaction="ignore")
        writer.writeheader()
        writer.writerows(rows)
    return path
