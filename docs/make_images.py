"""Draw the pictures of the README and the manual: python docs/make_images.py."""

from pathlib import Path

import pymc_betagraph as bg

if __name__ == "__main__":
    result = bg.fit(bg.load_example("austria"), random_seed=1)
    figure = bg.plot_comparison(result)[0].figure
    figure.savefig(Path(__file__).parent / "images" / "comparison.png", dpi=130)
