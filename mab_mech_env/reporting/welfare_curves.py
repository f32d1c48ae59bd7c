"""Welfare against δ, the horizon and the skew."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict

from matplotlib.axes import Axes

from .._base import checks
from .._base.outputs import Files, figure_names
from ..experiments.claims import CurvePoint, Reproduction
from .figures import COLOURS, figure_files, new_figure
from .loaded import Records, records_in

_SWEEPS = {
    "delta": ("δ, the chance of resampling", "Demo ads, 10,000 rounds"),
    "horizon": ("horizon, in rounds", "Demo ads, δ = 0.1"),
    "skew": ("skew σ = M₂² / M₁²", "One advertiser with five of six ads, 10,000 rounds, δ = 0.1"),
}


def plot_welfare(curves: Records | Reproduction, sweep: str, *, ax: Axes | None = None) -> Axes:
    """Each mechanism's share of the best welfare along one sweep of `reproduce`.

    Args:
        curves: what `reproduce` returns, its curves, or the command's JSON.
        sweep: "delta", "horizon" or "skew".
        ax: the axes to draw on. Default: those of a new figure.
    """
    axis, title = _SWEEPS[checks.choice("sweep", sweep, _SWEEPS)]
    ax = ax or new_figure(1, 1, width=6.4, height=4.6)[1][0][0]
    records = records_in(curves, "curves", "share_se", "reproduce")
    points = [CurvePoint(**one) if isinstance(one, Mapping) else one for one in records]
    points = [point for point in points if point.sweep == sweep]
    for index, (rule, payment) in enumerate(dict.fromkeys((point.rule, point.payment) for point in points)):
        line = [point for point in points if (point.rule, point.payment) == (rule, payment)]
        errors = [point.share_se for point in line]
        resamples = payment == "implicit"
        name = f"{rule}, under M_δ" if resamples else rule
        ax.errorbar(
            [point.at for point in line],
            [point.share for point in line],
            yerr=errors if any(errors) else None,
            color=COLOURS[index % len(COLOURS)],
            linestyle="-" if resamples else "--",
            marker="osD^v"[index % 5],
            markersize=3.5,
            label=f"{name} (sampled, ±1 s.e.)" if any(errors) else name,
        )
    ax.set(xlabel=axis, ylabel="share of the best welfare", xscale="log" if sweep == "horizon" else "linear")
    ax.set_title(title, fontsize="medium")
    ax.grid(alpha=0.25)
    ax.legend(loc="upper center", bbox_to_anchor=(0.5, -0.15), ncols=2, frameon=False, fontsize="small")
    return ax


def welfare_names(file_format: str) -> list[str]:
    return figure_names(file_format, *(f"welfare-by-{sweep}" for sweep in _SWEEPS))


def welfare_files(curves: Sequence[CurvePoint], file_format: str) -> Files:
    files: Files = {}
    for sweep in _SWEEPS:
        figure, [[ax]] = new_figure(1, 1, width=6.4, height=4.6)
        plot_welfare(curves, sweep, ax=ax)
        data = [asdict(point) for point in curves if point.sweep == sweep]
        files |= figure_files(figure, f"welfare-by-{sweep}", file_format, data)
    return files
