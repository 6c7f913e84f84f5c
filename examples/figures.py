"""Draw the README's track before and after cleaning: `python -m examples.figures`."""

from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np

import gnss_pads as pads
from gnss_pads.nav.geodesy import LocalFrame

ROOT = Path(__file__).parents[1]


def main():
    ride = ROOT / "examples/ride.gpx"
    given, cleaned = pads.to_frame(pads.read(ride)), pads.clean(ride).points
    frame = LocalFrame(given["lat"][0], given["lon"][0])
    before, after = (
        np.array([frame.project(*row) for row in each.select("lat", "lon").rows()])
        for each in (given, cleaned)
    )
    is_filled = (cleaned["origin"] == "recovered").to_numpy()
    figure, (left, right) = plt.subplots(1, 2, figsize=(10, 3.8), layout="constrained")
    left.plot(before.real / 1e3, before.imag / 1e3, color="#c42b0c", linewidth=1)
    for axes, places, unit in ((left, before / 1e3, "km"), (right, after, "m")):
        kept = np.where(is_filled, complex(np.nan, np.nan), places)
        axes.plot(kept.real, kept.imag, color="#0072b2", linewidth=2.5, label="true fixes")
        axes.set(xlabel=f"east, {unit}", ylabel=f"north, {unit}")
        axes.set_aspect("equal", "datalim")
    filled = after[is_filled]
    for place, radius in zip(filled, cleaned.filter(origin="recovered")["radius"], strict=True):
        right.add_patch(plt.Circle((place.real, place.imag), radius, color="#d0ebe4"))
    right.plot(filled.real, filled.imag, "--", color="#00795a", label="recovered, with its radius")
    for axes, places, title in ((left, before, "Before"), (right, after, "After")):
        axes.set_title(f"{title}: {np.abs(np.diff(places)).sum() / 1e3:.1f} km", loc="left")
    figure.legend(*right.get_legend_handles_labels(), loc="outside lower right", ncols=2)
    figure.savefig(ROOT / "docs/figures/cleaned.png", dpi=100)


if __name__ == "__main__":
    main()
