"""Where the ore is at the end of each period: in the yard, waiting at reception, or still owed."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from decomp.result import Result
from decomp.study.plots import style
from decomp.study.usage import verdict_of
from instances import NONE, TONNES
from instances.terminal import Floats


def plot_yard(result: Result, ax: Axes | None = None) -> Axes:
    """A row per subarea and a cell per period. The tint is the product allocated, and the bar how full it ends."""
    verdict, terminal = verdict_of(result), result.instance.terminal
    ax = style.axes(ax, style.WIDTH, style.height_for(len(terminal.subareas)))
    held = np.concatenate([terminal.initial_product[None], verdict.allocation])
    stock = np.concatenate([terminal.initial_stock[None], verdict.stock.sum(axis=2)])
    products = np.unique(held[held != NONE]).tolist()
    for p in products:
        t, s = np.nonzero(held == p)
        # A closing stock has to fit in the next period, which is also where it is drawn against.
        room = terminal.capacity[np.minimum(t, terminal.periods - 1), s, p]
        full = np.clip(stock[t, s] / np.maximum(room, TONNES), 0, 1)
        style.boxes(ax, t - 0.48, t + 0.48, s - 0.44, s + 0.44, alpha=0.3, **style.paint(p))
        style.boxes(ax, t - 0.48, t - 0.48 + 0.96 * full, s - 0.44, s + 0.44, **style.paint(p))

    changed = (held[:-1] != NONE) & (held[1:] != held[:-1])
    t, s = np.nonzero(changed)
    marks = Line2D(t + 0.5, s, linestyle="", marker="D", markersize=3.5, color=style.INK, label="changeover")
    ax.add_line(marks)
    style.number_periods(ax, terminal.periods)
    ax.set(xlim=(-0.5, terminal.periods + 0.5), xlabel="period (0 is the start)")
    style.name_rows(ax, terminal.subareas)
    _name_products(ax, terminal.products, held)
    style.legend(ax, terminal, products, [marks] if changed.any() else [])
    style.title(ax, "The yard: product allocated (tint) and how full at the period's end (bar)")
    return ax


def _name_products(ax: Axes, products: tuple[str, ...], held: np.ndarray) -> None:
    """Write the product where a subarea takes it on, if there is room: tints alone are hard to tell apart."""
    width, height = style.inches(ax)
    size = min(8.0, 0.7 * 72 * height / max(1, held.shape[1]))
    if size < 5:
        return
    begins = (held != NONE) & (held != np.concatenate([np.full_like(held[:1], NONE), held[:-1]]))
    backing = {"facecolor": "white", "edgecolor": "none", "pad": 0.3, "alpha": 0.75}
    for t, s in np.argwhere(begins).tolist():
        name = style.label(products[held[t, s]])
        if 0.65 * size * len(name) < 72 * width / len(held):
            ax.text(t + 0.44, s, name, fontsize=size, ha="right", va="center_baseline", bbox=backing, in_layout=False)


def plot_stock(result: Result, ax: Axes | None = None) -> Axes:
    """The tonnes in the yard at the end of each period, by product."""
    verdict, terminal = verdict_of(result), result.instance.terminal
    ax = style.axes(ax, style.WIDTH, 3.2)
    products = _pile_up(ax, verdict.stock.sum(axis=1))
    _finish(ax, result, products, "Stock at the end of each period", "The yard is empty at the end of every period.")
    ax.set_ylabel("tonnes" if products else "")
    ax.set_ylim(bottom=0)
    style.number_periods(ax, terminal.periods)
    return ax


def plot_backlog(result: Result, ax: Axes | None = None) -> Axes:
    """The tonnes left at the end of each period, by product: owed to ships upward, waiting at reception downward."""
    verdict, terminal = verdict_of(result), result.instance.terminal
    ax = style.axes(ax, style.WIDTH, 3.2)
    products = _pile_up(ax, verdict.owed.sum(axis=1)) + _pile_up(ax, verdict.waiting, -1)
    _finish(ax, result, products, "Backlog at the end of each period", "Nothing waits and nothing is owed.")
    if products:
        low, high = ax.get_ylim()
        least = 0.15 * (high - low)
        ax.set(ylim=(min(low - least / 2, -least), max(high + least / 2, least)), ylabel="tonnes")
        ax.axhline(0, color=style.INK, linewidth=0.8)
        ax.text(0.005, 0.98, "↑ owed to ships", transform=ax.transAxes, va="top", fontsize=9)
        ax.text(0.005, 0.02, "↓ waiting at reception", transform=ax.transAxes, va="bottom", fontsize=9)
    style.number_periods(ax, terminal.periods)
    return ax


def _pile_up(ax: Axes, tonnes: Floats, sign: int = 1) -> list[int]:
    """Stack tonnes[period, product] as bars, and return the products that show."""
    tonnes = np.where(tonnes > TONNES, tonnes, 0.0)
    top = tonnes.cumsum(axis=1)
    products = np.flatnonzero(tonnes.any(axis=0)).tolist()
    for p in products:
        t = np.flatnonzero(tonnes[:, p])
        style.boxes(ax, t + 0.6, t + 1.4, sign * (top - tonnes)[t, p], sign * top[t, p], **style.paint(p))
    ax.autoscale_view()
    return products


def _finish(ax: Axes, result: Result, products: list[int], title: str, if_empty: str) -> None:
    style.title(ax, title)
    style.tonnes_axis(ax)
    style.legend(ax, result.instance.terminal, products)
    if not products:
        style.say_instead(ax, if_empty)
