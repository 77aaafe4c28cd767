"""Draw the README's picture from a calibration of `transmon2`.

python scripts/readme_picture.py
"""

import io
from pathlib import Path

from matplotlib import rcParams
from matplotlib.figure import Figure
from PIL import Image

from qhelm import create_platform
from qhelm.experiments import classification, cz_chevron, ramsey, sweet_spot

PICTURE = Path(__file__).parent.parent / "docs" / "images" / "calibration.png"
BLUE, ORANGE = "#31688e", "#e8743b"

platform = create_platform("transmon2")
arc = sweet_spot(platform, [0])[0].scans[-1]
readout, fringes = classification(platform, [0])[0], ramsey(platform, [0])[0]
chevron = cz_chevron(platform)[0, 1].scans[-2]

rcParams.update({"font.size": 9, "axes.titlesize": 10, "axes.titlelocation": "left"})
rcParams.update({"axes.spines.top": False, "axes.spines.right": False})
figure = Figure(figsize=(10, 2.45), layout="constrained")
a, b, c, d = figure.subplots(1, 4)

a.pcolormesh(arc.offset, arc.drive_frequency / 1e9, arc.measured.T)
a.plot(arc.offset, arc.fit / 1e9, c=ORANGE)
a.set(title="Sweet spot", xlabel="flux offset", ylabel="drive (GHz)", ylim=(4.765, 4.82))

for level, shots in enumerate(readout.scans[0].measured.values):
    colour, beside = (BLUE, ORANGE)[level], shots.mean(axis=0) + 2 * shots.std(axis=0)
    b.plot(*shots.T, ".", ms=2, mew=0, alpha=0.6, c=colour)
    b.text(*beside, f" |{level}⟩", c=colour, size=12)
b.set(title=f"Readout, {readout.fidelity.value:.1%}", xlabel="I", ylabel="Q")
b.set_aspect("equal", adjustable="datalim")

scan = fringes.scans[-1]
c.plot(scan.fine / 1e3, scan.fit[0], c=ORANGE, lw=1)
c.plot(scan.wait / 1e3, scan.measured[0], ".", c=BLUE, ms=4)
c.set(title=f"Ramsey, T2* = {fringes.t2_star}", xlabel="wait (µs)", ylabel="signal")

d.pcolormesh(chevron.flux_amplitude, chevron.duration, chevron.measured.T)
d.plot(*chevron.mark, "+", c=ORANGE, ms=10, mew=2)
d.set(title="CZ chevron", xlabel="flux amplitude", ylabel="duration (ns)")

for axes in figure.axes:
    axes.locator_params(nbins=4)
figure.savefig(drawn := io.BytesIO(), dpi=160)
PICTURE.parent.mkdir(exist_ok=True)
# A palette makes the file a third as large.
Image.open(drawn).convert("RGB").quantize(256, Image.Quantize.MAXCOVERAGE).save(PICTURE)
