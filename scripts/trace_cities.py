"""Trace the radio maps of the presets `munich` and `paris` with Sionna RT.

    pip install sionna-rt==2.2.0
    python scripts/trace_cities.py munich paris         # writes ua_env/radio/cities/NAME.npz
    python scripts/trace_cities.py munich --against 1   # how much another seed changes the shipped map

It needs only Sionna RT and what that installs. Without a GPU, set DRJIT_LIBLLVM_PATH to LLVM 19's library. The shipped
maps are part of a frozen benchmark task, and a new trace differs a little, so give a new trace a new name.
"""

import argparse
from pathlib import Path
from typing import Any

import mitsuba as mi
import numpy as np
from scipy import ndimage
from sionna import rt

FOLDER = Path(__file__).parents[1] / "ua_env" / "radio" / "cities"
#: Each city's scene, and the width and height in metres of the part about its origin that is traced.
CITIES = {"munich": (rt.scene.munich, (640.0, 640.0)), "paris": (rt.scene.etoile, (680.0, 520.0))}
CARRIER_HZ, CELL, USER_HEIGHT = 3.5e9, 4.0, 1.5
SITE_SPACING, ROOF_HEIGHTS, MAST = 220.0, (15.0, 30.0), 6.0
AZIMUTHS, DOWNTILT = (30.0, 150.0, 270.0), 10.0
RAYS, DEPTH = 20_000_000, 6
#: A lower gain counts as no link. At the presets' power it is 12 dB under the noise, and rests on very few rays.
WEAKEST_GAIN = 1e-15


def load(path: str, pattern: str = "tr38901") -> Any:
    scene = rt.load_scene(path) if path else rt.load_scene()
    scene.frequency = CARRIER_HZ
    scene.tx_array = rt.PlanarArray(num_rows=1, num_cols=1, pattern=pattern, polarization="V")
    return scene


def trace(scene: Any, size: tuple[float, float], position: Any, azimuth: float, rays: int, seed: int) -> Any:
    """One station's map. Walls are opaque, since the scenes' buildings are thin and hollow."""
    turn = np.radians([azimuth, DOWNTILT, 0]).tolist()
    scene.add(rt.Transmitter("station", position=[float(each) for each in position], orientation=turn))
    # Sionna's rays leave on a lattice that only their number sets, so another seed must also change that number.
    traced = rt.RadioMapSolver()(
        scene,
        center=[0, 0, USER_HEIGHT],
        orientation=[0, 0, 0],
        size=size,
        cell_size=[CELL, CELL],
        samples_per_tx=rays + seed * (rays // 97),
        max_depth=DEPTH,
        refraction=False,
        diffraction=True,
        seed=2 * seed,  # it also uses the next one
    )
    scene.remove("station")
    return traced


def check_free_space(rays: int) -> None:
    """In an empty scene, an isotropic antenna's gains must be those of Friis's formula."""
    scene, position = load("", "iso"), np.array([0, 0, 25.0])
    traced = trace(scene, (400, 400), position, 0, rays, 0)
    distances = np.linalg.norm(traced.cell_centers.numpy() - position, axis=-1)
    friis = (299_792_458 / CARRIER_HZ / (4 * np.pi * distances)) ** 2
    errors = 10 * np.log10(traced.path_gain.numpy()[0] / friis)
    print(f"free space: off by {errors.mean():.3f} dB on average, with a deviation of {errors.std():.2f} dB")
    if abs(errors.mean()) > 0.1:
        raise SystemExit("the tracer does not give free space's gains")


def roof_heights(scene: Any, size: tuple[float, float]) -> tuple[Any, Any]:
    """The middle of each square metre, and the height of what a ray from the sky meets there."""
    x, y = np.meshgrid(*(np.arange(length) - (length - 1) / 2 for length in size))
    down = mi.Ray3f(mi.Point3f(x.ravel(), y.ravel(), 500), mi.Vector3f(0, 0, -1))
    return np.stack([x, y], axis=-1), 500 - scene.mi_scene.ray_intersect(down).t.numpy().reshape(x.shape)


def find_streets(heights: Any) -> Any:
    """The largest connected part of the cells of which three quarters or more are open ground."""
    side = int(CELL)
    open_share = (heights < 0.5).reshape(len(heights) // side, side, -1, side).mean(axis=(1, 3))
    parts, _ = ndimage.label(open_share >= 0.75)
    return parts == np.bincount(parts[parts > 0]).argmax()


def place_sites(points: Any, heights: Any, streets: Any) -> Any:
    """Move each of seven points of a hexagonal grid to the nearest roof of ordinary height beside a street."""
    by_street = ndimage.distance_transform_edt(~np.kron(streets, np.ones((int(CELL),) * 2, bool))) <= CELL
    highest = ndimage.maximum_filter(heights, 21)  # within 10 m, so that no ridge hides the antenna
    fits = by_street & (heights >= ROOF_HEIGHTS[0]) & (highest <= ROOF_HEIGHTS[1])
    roofs = np.column_stack([points[fits], highest[fits] + MAST])
    angles = np.radians(np.arange(0, 360, 60))
    grid = np.vstack([[0, 0], SITE_SPACING * np.column_stack([np.cos(angles), np.sin(angles)])])
    return roofs[np.linalg.norm(roofs[:, :2] - grid[:, None], axis=-1).argmin(axis=1)]


def trace_city(name: str, rays: int, seed: int) -> dict[str, Any]:
    path, size = CITIES[name]
    scene = load(path)
    points, heights = roof_heights(scene, size)
    streets = find_streets(heights)
    stations = place_sites(points, heights, streets).repeat(len(AZIMUTHS), axis=0)
    gains = []
    for j, position in enumerate(stations):
        traced = trace(scene, size, position, AZIMUTHS[j % len(AZIMUTHS)], rays, seed)
        gain = traced.path_gain.numpy()[0]
        gains.append(np.where(streets & (gain >= WEAKEST_GAIN), gain, 0))
        print(f"{name}: traced {j + 1} of {len(stations)} sectors", flush=True)
    # Ten bits of each mantissa are 0.002 dB, and the rest would only fill the file.
    rounded = ((np.array(gains, np.float32).view(np.uint32) + 0x1000) & 0xFFFFE000).view(np.float32)
    centres = traced.cell_centers.numpy()
    return {
        "path_gain": rounded,
        "x": np.round(centres[0, :, 0].astype(float), 2),
        "y": np.round(centres[:, 0, 1].astype(float), 2),
        "walkable": streets,
        "station_positions": stations,
    }


def compare(name: str, first: Any, second: Any) -> None:
    """Users are uniform over the streets, so a share of the cells is a share of the users."""
    gains, others = (each["path_gain"][:, first["walkable"]] for each in (first, second))
    changed = gains.argmax(axis=0) != others.argmax(axis=0)
    clearly = gains.max(axis=0) > 10**0.3 * np.take_along_axis(gains, others.argmax(axis=0)[None], axis=0)[0]
    print(f"{name}: the strongest station changes in {changed.mean():.1%} of the streets' cells")
    print(f"{name}: in {clearly.mean():.1%}, it changes to one that was over 3 dB weaker")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("cities", nargs="+", choices=CITIES)
    parser.add_argument("--rays", type=int, default=RAYS, help="for each sector")
    parser.add_argument("--folder", type=Path, default=FOLDER, help="where the maps are")
    parser.add_argument("--against", type=int, metavar="SEED", help="write nothing, but compare with this seed")
    args = parser.parse_args()
    check_free_space(args.rays)
    for name in args.cities:
        arrays, path = trace_city(name, args.rays, args.against or 0), args.folder / f"{name}.npz"
        if args.against is None:
            np.savez_compressed(path, **arrays)
        else:
            compare(name, np.load(path), arrays)


if __name__ == "__main__":
    main()
