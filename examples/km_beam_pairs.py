"""Predict which unsounded beam pairs are good, from a share of a beam sweep.

The measured sweep is the workbook in `debugDoc/` of the GitHub repository lull21/slam-process:
50,638 readings of (UE beam, BS beam, received strength) on a 64×64 codebook. Any table that starts
with those three columns will do. Without one, the sweep is simulated.
"""

import argparse

import numpy as np

from mmcvx.files import read
from mmcvx.systems import km


def measured(path: str) -> np.ndarray:
    """How often each pair's reading is in the upper quartile of all readings."""
    table = next(iter(read(path).values()))
    if table.ndim != 2 or table.shape[1] < 3:
        raise ValueError(f"{path}: expected the columns UE beam, BS beam and strength")
    ue, bs, strength = table[:, :3].T
    return km.tally(bs, ue, strength, np.quantile(strength, 0.75))


def simulated(rng: np.random.Generator) -> np.ndarray:
    powers = km.sound(km.clustered_channels(64, 64, rng=rng)[0], snr=10, rng=rng)
    return km.frequencies(powers, np.quantile(powers, 0.9))


def plot(path: str, full: np.ndarray, sounded: np.ndarray, model: km.Model) -> None:
    import matplotlib.pyplot as plt

    layout = [["Whole sweep", "Sounded", "Predicted"], ["graph"] * 3]
    figure, axes = plt.subplot_mosaic(layout, figsize=(12, 8), layout="constrained")
    colours = plt.get_cmap("viridis").with_extremes(bad="0.85")
    for title, values in zip(layout[0], [full, sounded, model.predicted], strict=True):
        image = axes[title].imshow(values, colours, vmin=0, vmax=1)
        axes[title].set(title=title, xlabel="Receive beam", ylabel="Transmit beam")
    axes["Predicted"].plot(*model.pair[::-1], "rx")
    figure.colorbar(image, ax=axes["Predicted"], label="Probability of a good pair (grey: unknown)")
    km.draw_implications(km.implications(km.learn(sounded, D=4)), axes["graph"])
    axes["graph"].set_title("Where a receive beam is good, so are those it points to (D = 4)")
    figure.savefig(path, dpi=110)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", nargs="?", help="the table of readings")
    parser.add_argument("--rate", type=float, default=0.5, help="share of the known pairs to use")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--plot", metavar="FILE", help="save heat maps and the implications")
    arguments = parser.parse_args()
    rng = np.random.default_rng(arguments.seed)
    try:
        full = measured(arguments.data) if arguments.data else simulated(rng)
        mask = km.sounding_pattern(full.shape, arguments.rate, rng, among=~np.isnan(full))
        sounded, held_out = np.where(mask, full, np.nan), np.where(mask, np.nan, full)
        model = km.align(sounded, smoothing=10, rng=rng)
        errors = {
            "a constant": km.rmse(np.full(full.shape, np.nanmean(sounded)), held_out),
            "one fit": km.rmse(km.learn(sounded, rng=rng).predicted, held_out),
            "the mean of eight fits": km.rmse(km.align(sounded, rng=rng).predicted, held_out),
            "the same, smoothed": km.rmse(model.predicted, held_out),
        }
    except (ValueError, OSError) as error:
        parser.error(str(error))
    print(arguments.data or "No data given, so the sweep is simulated: three off-grid clusters.")
    print(f"Sounded {mask.sum()} of {np.isfinite(full).sum()} known pairs. RMSE on the others:")
    for name, error in errors.items():
        print(f"  {name:<24}{error:.3f}")
    print(f"Chosen pair {model.pair}; its probability in the whole sweep is {full[model.pair]:.2f}")
    if arguments.plot:
        plot(arguments.plot, full, sounded, model)


if __name__ == "__main__":
    main()
