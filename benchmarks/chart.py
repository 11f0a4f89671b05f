"""The README's chart: a panel of bars for each measure."""

from pathlib import Path

from matplotlib import rc_context
from matplotlib.figure import Figure


def draw_chart(panels: dict[str, dict[str, float]], path: Path) -> None:
    heights = [len(bars) + 0.5 for bars in panels.values()]
    figure = Figure((7.5, 0.38 * sum(heights)), layout="constrained")
    for axes, (title, seconds) in zip(
        figure.subplots(len(panels), height_ratios=heights), panels.items()
    ):
        names = sorted(seconds, key=seconds.__getitem__, reverse=True)
        colours = ["#1f6fb2" if name == "sweepgraph" else "#b5bac1" for name in names]
        bars = axes.barh(names, [seconds[name] for name in names], color=colours)
        axes.bar_label(bars, fmt="%.3g s", padding=4)
        axes.set_title(title, loc="left", fontsize=10, fontweight="bold")
        axes.set(xticks=[], xlim=(0, 1.15 * seconds[names[0]]))
        axes.tick_params(length=0)
        axes.spines[:].set_visible(False)
    with rc_context({"svg.fonttype": "none"}):
        figure.savefig(path, metadata={"Date": None} if path.suffix == ".svg" else None)
