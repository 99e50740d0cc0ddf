"""The generated files that a release's stores are trained on. Each brings out some stored part."""

import csv
from datetime import datetime, timedelta

import numpy as np


def write_files(folder):
    for write in (_write_basics, _write_visits, _write_named, _write_many, _write_measured):
        write(folder, np.random.default_rng(0))


def _write(path, header, rows):
    with path.open("w", newline="") as file:
        csv.writer(file).writerows([header, *rows])


def _write_basics(folder, rng):
    X = rng.standard_normal((60, 3)).round(2)
    Y = np.column_stack([X[:, 0], np.cos(X[:, 1]), X[:, 0] - np.cos(X[:, 1]), 2 * X[:, 0]])
    Y += 0.05 * rng.standard_normal(Y.shape)
    walk = rng.standard_normal((60, 4)).cumsum(axis=0)
    for name, M, header in (("numbers", np.c_[X, Y], "a,b,c,p,q,r,s"), ("walk", walk, "p,q,r,s")):
        np.savetxt(folder / f"{name}.csv", M, "%.3f", ",", header=header, comments="")
    _write(folder / "few.csv", "abcpq", np.c_[X, Y[:, :2]][:12].round(2))
    notes, sparse = ["note;size;day;price;tags"], ["60 12 4"]
    words = ["rain", "wind", "sun", "frost", "cloud", "storm", "fog", "heat"]
    for i, (price, *_) in enumerate(X):
        note = " ".join(rng.choice(words, 6))
        tags = [word for word in words[:3] if word in note] + ["dear"] * int(price > 0)
        size, day = ["S", "M", "L"][i % 3], f"2024-{i % 12 + 1:02}-{i % 28 + 1:02}"
        notes.append(f"today {note};{size};{day};{str(price).replace('.', ',')};{'|'.join(tags)}")
        features = sorted(rng.choice(12, 3, replace=False))
        labels = ",".join(map(str, sorted({j // 3 for j in features})))
        sparse.append(labels + "".join(f" {j}:1" for j in features))
    (folder / "notes.csv").write_text("\n".join(notes))
    (folder / "sparse.txt").write_text("\n".join(sparse))


def _write_visits(folder, rng):
    """Groups and times, a long-tailed input, and outputs of each kind."""
    size, age = rng.normal(0, 1, (2, 120))
    cost, team = np.exp(size + age).round(2), np.where(age > 0, "ops", "sales")
    columns = [np.arange(120) // 3, np.arange(120) // 2, np.exp(2 * size).round(3), age.round(2)]
    header = ["site", "day", "income", "age", "cost", "smoker", "team"]
    _write(folder / "visits.csv", header, zip(*columns, cost, size > 0, team, strict=True))


def _write_named(folder, rng):
    """Tags that the text names, which a ranker sees and two landmarks do not."""
    words = sorted({"".join(word) for word in rng.choice(list("abc"), (40, 4))})
    tags = rng.choice(words[:16], 130)
    rows = [(" ".join([tag, *rng.choice(words[16:], 3)]), tag) for tag in tags]
    _write(folder / "named.csv", ["text", "tags"], rows)


def _write_many(folder, rng):
    """Just labels enough for label trees."""
    lines = ["60 12 3001"]
    for _ in range(60):
        features = sorted(rng.choice(12, 2, replace=False))
        labels = ",".join(str(250 * j) for j in features)
        lines.append(labels + "".join(f" {j}:1" for j in features))
    (folder / "many.txt").write_text("\n".join(lines))


def _write_measured(folder, rng):
    """Outputs that depend on one another along a curve, and series that repeat each day."""
    p = rng.uniform(-2, 2, 80)
    curved = np.column_stack([p, p**2, np.sin(2 * p)]) + 0.02 * rng.standard_normal((80, 3))
    _write(folder / "curved.csv", "pqr", curved.round(3))
    usual = np.tile(rng.normal(0, 3, (6, 3)), (30, 1)) + 0.3 * rng.standard_normal((180, 3))
    times = (datetime(2024, 5, 6) + timedelta(hours=4 * i) for i in range(180))
    rows = ([time, *row] for time, row in zip(times, usual.round(2), strict=True))
    _write(folder / "daily.csv", ["time", *"pqr"], rows)
    # Short series that each follow another, a law which is best learnt from all of them together.
    shocks = rng.standard_normal((60, 24))
    for t in range(1, 60):
        shocks[t] = 0.95 * np.roll(shocks[t - 1], 1) + 0.3 * shocks[t]
    _write(folder / "alike.csv", [f"s{j}" for j in range(24)], shocks.round(2))
