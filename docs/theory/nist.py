"""Draw nist.png: `python docs/theory/nist.py Black-Copper_q50_Temp.csv`, with the file from MaCFP/matl-db."""

import sys
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np

from irflux import Layer, Material, Wall, heat_flux

times, kelvin = np.loadtxt(sys.argv[1], delimiter=",", skiprows=2, usecols=(0, 1)).T
disc = Wall([Layer(Material(398, 8933, 385), 3.175e-3), Layer(Material(0.0576, 256, 1070), 0.026)])
figure, axes = plt.subplots(figsize=(7, 3.4), layout="constrained")
axes.stairs(
    heat_flux(kelvin, disc, 1, checks=False)[1:] / 1e3,
    times,
    baseline=None,
    label="irflux, with no losses from the front",
)
axes.stairs(
    [43.2, 44.2],
    [1, 10, 60],
    baseline=None,
    color="black",
    linestyle="--",
    label="absorbed, as NIST measured it",
)
axes.set(xlabel="Time (s)", ylabel="Heat flux (kW/m²)", xlim=(0, 60), ylim=(0, 50))
axes.legend(frameon=False, loc="lower right")
figure.savefig(Path(__file__).with_suffix(".png"), dpi=110)
