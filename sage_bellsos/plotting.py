"""Sage graphics for slices, for bounds along a parameter, and for maps of the decomposability."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from functools import partial
from itertools import cycle, product
from typing import Any

import numpy as np

from .algebra.tables import bell_terms
from .arguments import sequence
from .bounds.geometry import decomposability, slice_outline
from .bounds.local import local_bound
from .bounds.npa import npa_bound
from .bounds.slices import moments_of, scenario_of
from .parallel import run_all, scan
from .symbolic.rationalize import rationalize

__all__ = ["bounds_plot", "decomposability_map", "slice_plot"]

FILLS = {"no-signalling": "#e4e4e4", "quantum": "#a8dcb4", "local": "#f6e3a1"}
LINES = ("#d55e00", "#0072b2", "#cc79a7", "#009e73")


def _finish(graphics: Any, labels: Any, **options: Any) -> Any:
    from matplotlib.ticker import MaxNLocator

    graphics._extra_kwds.update(
        ticks=[MaxNLocator(5, steps=[1, 2, 5, 10]), None],
        frame=True,
        axes=False,
        axes_labels=list(labels),
        axes_labels_size=1.2,
        figsize=(7, 4.5),
        **options,
    )
    graphics.set_legend_options(
        loc="upper left",
        bbox_to_anchor=(1.02, 1),
        back_color="white",
        shadow=False,
        font_size=11,
        labelspacing=0.4,
    )
    return graphics


def _crossing(coefficients: Any, low: Any, high: Any) -> list[Any]:
    """Return the part of the line ``a u + b v + c = 0`` that lies in a box."""
    a, b, c = coefficients
    ends = [(u, -(c + a * u) / b) for u in (low[0], high[0]) if abs(b) > 1e-12]
    ends += [(-(c + b * v) / a, v) for v in (low[1], high[1]) if abs(a) > 1e-12]
    return sorted(end for end in ends if (low - 1e-9 <= end).all() and (end <= high + 1e-9).all())


def slice_plot(
    origin: Any,
    first: Any,
    second: Any,
    inequalities: Mapping[str, Any] | None = None,
    points: Mapping[str, Any] | None = None,
    sets: Any = tuple(FILLS),
    level: Any = "local 1",
    window: Any = None,
    axes_labels: Any = ("$u$", "$v$"),
) -> Any:
    r"""
    Draw the plane ``origin + u first + v second``; see :mod:`~sage_bellsos.bounds.geometry`.

    INPUT:

    - ``inequalities`` -- labels with certificates, or with pairs of expression and bound
    - ``points`` -- labels with behaviours in the plane, or with pairs `(u, v)`
    - ``sets`` -- (default: all) any of ``"no-signalling"``, ``"quantum"`` and ``"local"``
    - ``window`` -- (default: everything) ``((umin, umax), (vmin, vmax))``

    EXAMPLES::

        sage: from sage_bellsos import inequalities, plotting
        sage: S = inequalities.chsh()
        sage: (A0, A1), (B0, B1) = S.parent().observables()
        sage: plotting.slice_plot({}, {A0*B0: 1, A1*B1: -1}, {A0*B1: 1, A1*B0: 1},
        ....:                     {"CHSH": (S, 2*sqrt(2))}, {"PR box": (1, 1)})
        Graphics object consisting of 5 graphics primitives
    """
    from sage.plot.all import Graphics, line, point, polygon

    scenario, graphics = scenario_of(origin, first, second), Graphics()
    frame = [moments_of(scenario, behavior) for behavior in (first, second, origin)]
    vectors, corners = np.array([list(moments.values()) for moments in frame]), []
    resolution = (
        1e-3
        if window is None
        else float(np.ptp(np.array(window, dtype=float), axis=1).min()) / 1000
    )
    for kind in sorted(sequence(sets, "sets"), key=lambda kind: [*FILLS, kind].index(kind)):
        if outline := slice_outline(origin, first, second, kind, level, resolution):
            name = f"quantum (level {level})" if kind == "quantum" else kind
            graphics += polygon(
                outline, color=FILLS[kind], edgecolor="gray", thickness=0.5, legend_label=name
            )
            corners += outline
    if not corners and window is None:
        raise ValueError("the plane meets none of the sets")
    if window is None:
        margin = 0.06 * np.ptp(corners, axis=0)
        window = np.transpose([np.min(corners, axis=0) - margin, np.max(corners, axis=0) + margin])
    low, high = np.array(window, dtype=float).T
    for (label, given), colour in zip((inequalities or {}).items(), cycle(LINES)):
        S, bound = (
            given if isinstance(given, (tuple, list)) else (given.expression(), given.bound())
        )
        domain, terms = bell_terms(S - bound)
        row = np.array(
            [
                sum(domain.approx(c) * m.get(w, m is frame[2]) for w, c in terms.items()).real
                for m in frame
            ]
        )
        graphics += line(
            _crossing(row, low, high), color=colour, thickness=1.6, legend_label=label, zorder=3
        )
    for (label, given), marker in zip((points or {}).items(), cycle("osD^")):
        if not isinstance(given, (tuple, list)):
            offset = np.array(list(moments_of(scenario, given).values())) - vectors[2]
            given = np.linalg.lstsq(vectors[:2].T, offset, rcond=None)[0].real
            if abs(given @ vectors[:2] - offset).max() > 1e-6:
                raise ValueError(f"the point {label!r} is not in the plane")
        graphics += point(
            [tuple(map(float, given))],
            color="#b00020",
            marker=marker,
            size=35,
            legend_label=label,
            zorder=4,
        )
    graphics.set_aspect_ratio("automatic")
    return _finish(
        graphics,
        axes_labels,
        xmin=low[0],
        xmax=high[0],
        ymin=low[1],
        ymax=high[1],
        aspect_ratio="automatic",
        axes_pad=0,
    )


def _bounds(family: Callable[[Any], Any], level: Any, value: Any) -> tuple[float, float]:
    S = family(value)
    return npa_bound(S, level), float(local_bound(rationalize(S, 1e-12)))


def bounds_plot(
    family: Callable[[Any], Any],
    values: Any,
    level: Any = "local 1",
    parameter: str = "parameter",
    executor: Any = None,
) -> Any:
    r"""
    Draw the local and NPA bounds of the expressions ``family(value)``.

    EXAMPLES::

        sage: from sage_bellsos import inequalities, plotting
        sage: S = inequalities.chsh()
        sage: plotting.bounds_plot(lambda a: S + a*S.parent()("A0"), [0, 1, 2], parameter="a")
        Graphics object consisting of 2 graphics primitives
    """
    from sage.plot.all import line

    results = scan(partial(_bounds, family, level), values, executor)
    quantum, local = ([(float(value), pair[k]) for value, pair in results] for k in (0, 1))
    graphics = line(quantum, color=LINES[1], thickness=2, legend_label=f"NPA bound (level {level})")
    graphics += line(local, color=LINES[0], thickness=2, linestyle="--", legend_label="local bound")
    return _finish(graphics, (parameter, "bound"))


def _decomposability(behavior: Callable[[Any, Any], Any], level: Any, place: Any) -> float:
    return decomposability(behavior(*place), level)


def decomposability_map(
    behavior: Callable[[Any, Any], Any],
    xs: Any,
    ys: Any,
    level: Any = "local 1",
    axes_labels: Any = ("$x$", "$y$"),
    executor: Any = None,
) -> Any:
    r"""
    Draw `\log_{10}\Delta` of ``behavior(x, y)`` on an even grid, cut off below at `-5`.

    EXAMPLES::

        sage: from sage_bellsos import BellAlgebra, plotting
        sage: (A0, A1), (B0, B1) = BellAlgebra(2, 2, 2).observables()
        sage: plotting.decomposability_map(lambda x, y: {A0*B0: x, A1*B1: y}, [0, 1/2], [0, 1/2])
        Graphics object consisting of 1 graphics primitive
    """
    from sage.plot.matrix_plot import matrix_plot

    xs, ys = sequence(xs, "xs"), sequence(ys, "ys")
    ranges = []
    for axis in (np.array([float(x) for x in values]) for values in (xs, ys)):
        if len(axis) < 2 or np.ptp(np.diff(axis)) > 1e-9 or axis[1] <= axis[0]:
            raise ValueError("xs and ys must each have two or more evenly rising values")
        ranges.append((axis[0] - (axis[1] - axis[0]) / 2, axis[-1] + (axis[1] - axis[0]) / 2))
    places = [(x, y) for y, x in product(ys, xs)]
    grid = np.full(len(places), np.nan)
    for i, delta in run_all(
        "map", partial(_decomposability, behavior, level), places, executor
    ).items():
        grid[i] = np.log10(max(delta, 1e-5))
    options = {"cmap": "YlGnBu", "colorbar": True, "vmin": -5, "vmax": 0, "flip_y": False}
    graphics = matrix_plot(grid.reshape(len(ys), -1), xrange=ranges[0], yrange=ranges[1], **options)
    return _finish(
        graphics,
        axes_labels,
        title=r"$\log_{10}\Delta$",
        title_pos=(0.5, 1.06),
        ticks_integer=False,
    )
