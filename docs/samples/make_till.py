"""Writes till.csv: twelve made-up weeks of a shop that sells the goods of products.csv."""

from pathlib import Path

import numpy as np
import pandas as pd

# The usual price, its elasticity, and a day's sales at that price.
GOODS = {
    "00417": (1.59, 2.2, 16),
    "00522": (2.79, 2.5, 7),
    "01180": (3.49, 2.3, 10),
    "01204": (2.29, 2.5, 6),
    "02031": (3.99, 2.4, 8),
    "03310": (12.00, 3.0, 1),
}
# From Monday. The shop is closed on Sundays.
BUSY = np.array([0.8, 0.8, 0.9, 1.0, 1.2, 1.3, 0])

rng, lines = np.random.default_rng(0), []
days = pd.date_range("2025-03-03", periods=84)
for code, (usual, elasticity, sales) in GOODS.items():
    steps = rng.permutation(np.resize([0.8, 0.9, 1, 1, 1.1, 1.2], 12))
    prices = (usual * np.repeat(steps, 7)).round(2)
    offers = (prices < usual) & np.repeat(np.arange(12) % 2 == 0, 7)
    means = (
        sales * BUSY[days.day_of_week] * np.exp(-elasticity * (prices / usual - 1)) * 1.5**offers
    )
    for day, price, offer, mean in zip(days, prices, offers, means, strict=True):
        for _ in range(rng.poisson(mean / 1.75)):
            time = day + pd.Timedelta(minutes=rng.integers(8 * 60, 19 * 60))
            units = -1 if rng.random() < 0.002 else rng.choice([1, 1, 2, 3])
            lines.append((time, code, price, units, "yes" if offer else ""))
till = pd.DataFrame(sorted(lines), columns=["Time", "Code", "Price", "Units", "Offer"])
till.to_csv(
    Path(__file__).with_name("till.csv"),
    index=False,
    date_format="%d/%m/%Y %H:%M",
    float_format="%.2f",
    lineterminator="\n",
)
