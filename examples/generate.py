"""Write the guides' examples beside this file. None of it is real data."""

import csv
from datetime import datetime, timedelta
from pathlib import Path

import numpy as np

FOLDER = Path(__file__).parent
# Each tag's sentences are any beginning with any end.
TOPICS = {
    "billing": (
        ["I was charged twice", "The invoice is wrong", "My card was declined", "The price rose"],
        ["for my last order", "this month", "and the receipt shows it", "after the renewal"],
    ),
    "damage": (
        ["The lamp arrived broken", "The glass is cracked", "The lid is dented", "A leg snapped"],
        ["straight out of the box", "and the parcel was crushed", "on the first day"],
    ),
    "delivery": (
        ["My parcel is late", "The courier never came", "Tracking has not moved", "Nothing came"],
        ["since Monday", "although I was at home", "for my last order", "after two weeks"],
    ),
    "login": (
        ["I cannot sign in", "My password is refused", "My account is locked", "No code came"],
        ["on the website", "since Monday", "after the reset", "with my new email address"],
    ),
    "refund": (
        ["I want my money back", "Please refund me", "I am sending it back", "Cancel the order"],
        ["in full", "as soon as you can", "this month", "as your terms promise"],
    ),
    "app": (
        ["The app crashes", "The app freezes", "The screen stays blank", "The update fails"],
        ["on my phone", "on my tablet", "when I open the basket", "since Monday"],
    ),
}
GREETINGS = ["", "", "Hello.", "Good morning.", "Dear team,", "This is my second message."]
ROOMS = ["office", "lab", "meeting", "store"]
MEASURED = ["floor1_north_office", "floor1_south_meeting", "floor2_north_meeting"]
MEASURED += ["floor2_south_meeting", "floor3_north_office", "floor3_south_meeting"]
STATIONS = ["harbour", "market", "museum", "park", "campus", "library", "stadium", "station"]


def write(name, header, rows):
    with (FOLDER / name).open("w", newline="") as file:
        csv.writer(file, lineterminator="\n").writerows([header, *rows])


def tickets(rng, n, topics):
    """Refunds mostly follow damage or a wrong bill. One sentence in twenty lacks its tag."""
    first = [topic for topic in topics if topic != "refund"]
    for _ in range(n):
        on = set(rng.choice(first, 1 + (rng.random() < 0.25)))
        if rng.random() < (0.6 if on & {"damage", "billing"} else 0.1):
            on.add("refund")
        said = [" ".join(map(rng.choice, TOPICS[tag])) + "." for tag in rng.permutation(sorted(on))]
        tags = [tag for tag in sorted(on) if rng.random() > 0.05]
        closing = f"Customer number {rng.integers(10_000, 100_000)}."
        yield " ".join([rng.choice(GREETINGS), *said, closing]).strip(), "|".join(tags)


def write_tickets(rng):
    topics = list(TOPICS)
    for month, n, known in (("january", 300, topics[:-1]), ("february", 200, topics)):
        write(f"tickets-{month}.csv", ["text", "tags"], tickets(rng, n, known))
    write("tickets-march.csv", ["text", "tags"], tickets(rng, 100, topics))


def write_sensors(rng):
    """A room's temperature follows the weather, the sun on its side and its floor's heating."""
    places = [(floor, side, room) for floor in (1, 2, 3) for side in (0, 1) for room in ROOMS]
    names = [f"floor{floor}_{('north', 'south')[side]}_{room}" for floor, side, room in places]
    causes = rng.standard_normal((305, 6))
    effects = np.zeros((6, len(places)))
    for j, (floor, side, _) in enumerate(places):
        effects[[0, floor, 4 + side], j] = rng.uniform(0.5, 1.5, 3)
    degrees = (21 + causes @ effects + 0.25 * rng.standard_normal((305, len(places)))).round(1)
    write("sensors.csv", names, degrees[:300])
    costs = [(name, 60 if name.endswith("lab") else 20) for name in names]
    write("sensor-costs.csv", ["sensor", "cost"], costs)
    kept = [names.index(name) for name in MEASURED]
    write("sensors-today.csv", MEASURED, degrees[300:, kept])


def write_bikes(rng):
    """Hires peak twice a day, and all stations share a slow swing, as if of the weather."""
    hours = np.arange(21 * 24)
    peaks = np.exp(-(((hours[:, None] % 24 - [8, 17]) / 2.5) ** 2))
    swing = np.zeros(len(hours))
    for hour in hours[1:]:
        swing[hour] = 0.95 * swing[hour - 1] + 0.08 * rng.standard_normal()
    usual = 4 + peaks @ rng.uniform(15, 60, (2, len(STATIONS)))
    hires = rng.poisson(usual * np.exp(swing)[:, None])
    times = [datetime(2024, 5, 6) + timedelta(hours=int(hour)) for hour in hours]
    rows = ([f"{time:%Y-%m-%d %H:%M}", *row] for time, row in zip(times, hires, strict=True))
    write("bike-hires.csv", ["time", *STATIONS], rows)


if __name__ == "__main__":
    for writer in (write_tickets, write_sensors, write_bikes):
        writer(np.random.default_rng(0))
