"""Draw the pictures of the README and the manual: python docs/make_images.py."""

from pathlib import Path

import pymc_betagraph as bg

if __name__ == "__main__":
    graph, folder = bg.load_example("austria"), Path(__file__).parent / "images"
    result = bg.fit(graph, random_seed=1)
    bg.plot_comparison(result)[0].figure.savefig(folder / "comparison.png", dpi=130)
    gravity = bg.fit_ml(graph, formula="log(distance)")
    bg.plot_effect(gravity, "distance").figure.savefig(folder / "effect.png", dpi=110)
