"""Draw the manual's pictures again, from the examples."""

import runpy
import sys
import warnings
from dataclasses import replace
from pathlib import Path

import matplotlib.pyplot as plt

import opsplit as op
from opsplit.plots import calibration_report, deal_report

IMAGES, EXAMPLES = Path(__file__).parent / "images", Path(__file__).parent.parent / "examples"

plt.switch_backend("Agg")
warnings.filterwarnings("ignore", "FigureCanvasAgg is non-interactive")
sys.path += [str(EXAMPLES), str(EXAMPLES / "paper")]
IMAGES.mkdir(exist_ok=True)

scripts = [EXAMPLES / "paper" / f"{name}.py" for name in ("boundary_layer", "work_precision")]
for script in [*sorted(EXAMPLES.glob("teaching/*.py")), *scripts]:
    runpy.run_path(str(script))
    for number in plt.get_fignums():
        suffix = f"_{number}" if number > 1 else ""
        plt.figure(number).savefig(IMAGES / f"{script.stem}{suffix}.png", dpi=90)
    plt.close("all")

for script in EXAMPLES.glob("*.py"):
    runpy.run_path(str(script))["picture"]().savefig(IMAGES / f"{script.stem}.png", dpi=70)
    plt.close("all")

deal = op.Deal.read(EXAMPLES / "deals" / "paper_5_rates.toml")
deal = replace(deal, product=replace(deal.product, type="bermudan"))
deal_report(deal, op.price(deal), "Bermudan on five rates").savefig(IMAGES / "bermudan.png", dpi=90)

market = Path(op.__file__).parent / "cli" / "samples" / "market"
fit = op.calibrate(market / "deal.toml")
calibration_report(fit, "The euro market of 2012").savefig(IMAGES / "fit.png", dpi=90)
