"""Pictures of densities, attractors and cycles in the plane of the first two coordinates."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import LinearSegmentedColormap, PowerNorm, to_rgba

from acim._arrays import Array
from acim._output import samples
from acim._output.canvas import INK, colour
from acim._space.box_density import BoxDensity
from acim._space.density import Density

#: Pixels per axis: about what a panel has, so that no filament of an attractor falls between them.
SMOOTH_PIXELS = 256
BOX_PIXELS = 400
#: The shade of a box grows as this power of its mass, so that faint filaments show.
GAMMA = 0.35


def draw_density(ax: Axes, density: Density, index: int | None) -> None:
    """With a colour bar if it stands alone; else see-through, in the colour of its `index`."""
    boxes = isinstance(density, BoxDensity)
    pixels = BOX_PIXELS if boxes else SMOOTH_PIXELS
    values = samples.on_plane(density, pixels, pixels).clip(0)
    top = samples.ceiling(values)
    if index is None:
        shades = INK if boxes else "viridis"
    else:
        shades = LinearSegmentedColormap.from_list("", [to_rgba(colour(index), alpha) for alpha in (0, 1)])
    (left, right), (bottom, upper) = density.support()[:2]
    image = ax.imshow(
        values.T,
        origin="lower",
        extent=(left, right, bottom, upper),
        aspect="auto",
        cmap=shades,
        norm=PowerNorm(GAMMA, 0, top) if boxes else PowerNorm(1, _floor(values, top), top),
    )
    if index is None:
        name = "mass per area" if boxes else "density"
        ax.figure.colorbar(image, ax=ax, label=name, extend="max" if top < values.max() else "neither")


def _floor(values: Array, top: float) -> float:
    """The bottom of the colour scale. A uniform density must not show its rounding errors as a pattern."""
    return float(np.minimum(values.min(), 0.99 * top))


def draw_cycle(ax: Axes, cycle: Array, index: int) -> None:
    ax.plot(cycle[:, 0], cycle[:, 1], "o", color=colour(index), markersize=4, clip_on=False, zorder=3)
