"""Draw the pictures of the README and the manual: python docs/make_images.py."""

from pathlib import Path

import pandas as pd

import pymc_betagraph as bg

if __name__ == "__main__":
    graph, folder = bg.load_example("austria"), Path(__file__).parent / "images"
    result = bg.fit(graph, random_seed=1)
    bg.plot_comparison(result)[0].figure.savefig(folder / "comparison.png", dpi=130)
    gravity = bg.fit_ml(graph, formula="log(distance)")
    bg.plot_effect(gravity, "distance").figure.savefig(folder / "effect.png", dpi=110)
    panel = bg.fit_ml(bg.load_example("trade"), formula="agreement")
    fan = bg.plot_forecast(panel, "Arlo", steps=4, random_seed=1)
    fan.figure.savefig(folder / "forecast.png", dpi=100)
    cycling = bg.load_example("cycling")
    trips = bg.fit_ml(cycling, formula="log(distance) + cycleway", family="counts")
    routes = pd.DataFrame({"sender": cycling.senders.drop("Z10"), "receiver": "Z10", "cycleway": 1})
    table = bg.scenario(trips, pairs=routes, by="receiver", keep="sender", random_seed=1)
    bg.plot_scenario(table, most=10).figure.savefig(folder / "scenario.png", dpi=90)
