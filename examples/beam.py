"""A cantilever beam with named, correlated inputs: its means, and its chance of failure."""

import pandas as pd
from scipy import stats

from qmc_ci import expect, probability, transforms

laws = {"load": stats.gumbel_r(900, 80), "width": stats.norm(0.05, 0.001)}
laws |= {"height": stats.norm(0.1, 0.002), "stiffness": stats.lognorm(0.05, scale=2e11), "span": 2}
sizes = ["width", "height"]
inputs = transforms.Marginals(laws, correlation=pd.DataFrame([[1, 0.6], [0.6, 1]], sizes, sizes))


def beam(x):
    inertia = x["width"] * x["height"] ** 3 / 12
    stress = x["load"] * x["span"] * x["height"] / (2 * inertia)
    deflection = x["load"] * x["span"] ** 3 / (3 * x["stiffness"] * inertia)
    return {"stress (MPa)": stress / 1e6, "deflection (mm)": deflection * 1e3}


print(expect(beam, inputs, rng=1).to_frame(simultaneous=True))
print(probability(lambda x: beam(x)["stress (MPa)"], inputs, above=50, rng=1))
