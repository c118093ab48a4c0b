"""Detect active users whose channels were measured, and estimate those channels.

    python examples/juice_measured_users.py channels_cali.mat --plot users.png

The file is LensFDpostpro/channels_cali.mat of github.com/westzhicanchen/MIMOFD4precpSense, measured
below 6 GHz by Z. Chen et al. (Rice RENEW). Each row of its "a2c" matrices serves as one user's
channel to 80 ports of unknown geometry. Power control, pilots, activity and noise are added here.
With no file, the channels are simulated.
"""

import argparse

import numpy as np

import mmcvx
from mmcvx.systems import juice


def user_channels(path, rng):
    """Users by ports, each user with a mean power of one a port."""
    if path is None:
        print("No file given: simulating locally scattered channels.")
        H = juice.scattering_channels(rng.uniform(-np.pi / 2, np.pi / 2, 280), 80, rng=rng)
    else:
        matrices = [value for name, value in mmcvx.files.read(path).items() if "a2c" in name]
        if not matrices:
            raise mmcvx.InputError(f"{path}: expected matrices with a2c in their names, got none")
        print("Channels measured by Z. Chen et al., Rice RENEW.")
        H = np.vstack(matrices)
    return H / np.sqrt(np.mean(np.abs(H) ** 2, axis=1, keepdims=True))


def receive(H, active, length, snr_db, rng):
    """One coherence interval: (pilots, Y, noise), the true X, and the active users."""
    pilots, users = juice.qpsk_pilots(length, len(H), rng), rng.choice(len(H), active, False)
    X, noise = np.zeros_like(H), active / length * 10 ** (-snr_db / 10)
    X[users] = H[users]
    W = rng.normal(scale=np.sqrt(noise / 2), size=(length, H.shape[1], 2)) @ [1, 1j]
    return (pilots, pilots @ X + W, noise), X, users


def plot(path, X, found):
    import matplotlib.pyplot as plt

    figure, axes = plt.subplots(len(found), sharex=True, sharey=True, layout="constrained")
    users = np.flatnonzero(X.any(axis=1))
    for axis, (name, result) in zip(axes, found.items(), strict=True):
        norms = np.linalg.norm(result.X, axis=1)
        axis.vlines(np.arange(len(X)), 0, norms, label="estimate")
        axis.plot(result.active, norms[result.active], "C0.", label="found active")
        axis.plot(users, np.linalg.norm(X[users], axis=1), "ko", mfc="none", label="true")
        axis.set(title=name, ylabel="Channel norm")
    axes[-1].set_xlabel("User")
    figure.legend(*axes[0].get_legend_handles_labels(), loc="outside upper center", ncols=3)
    figure.savefig(path)


def main():
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("data", nargs="?", help="channels_cali.mat")
    parser.add_argument("--snr", type=float, default=4.0, help="in dB")
    parser.add_argument("--pilots", type=int, default=14, help="the pilots' length")
    parser.add_argument("--active", type=int, default=10)
    parser.add_argument("--trials", type=int, default=20)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--plot", metavar="FILE", help="draw the last trial")
    args = parser.parse_args()
    rng = np.random.default_rng(args.seed)
    try:
        H = user_channels(args.data, rng)
    except mmcvx.InputError as error:
        parser.error(str(error))
    if min(args.trials, args.pilots, args.active) < 1 or args.active > len(H):
        parser.error(f"expected positive counts, and at most {len(H)} active users")

    truths, rates, estimates = [], {}, {}
    for _ in range(args.trials):
        seen, X, users = receive(H, args.active, args.pilots, args.snr, rng)
        found = {
            "detect": juice.detect(*seen),
            "IRW-ADMM": juice.irw_admm(*seen, paper_limits=True),
            "SOMP": juice.somp(*seen),
        }
        oracle = juice.Detection(users, juice.oracle_ls(*seen[:2], users))
        truths.append(X)
        for name, result in (found | {"oracle LS": oracle}).items():
            rates.setdefault(name, []).append(juice.srr(users, result.active))
            estimates.setdefault(name, []).append(result.X)

    print(
        f"{args.active} of {len(H)} users, {H.shape[1]} ports, {args.pilots} pilot symbols, "
        f"{args.snr:g} dB, {args.trials} trials\n{'':<10}   SRR  NASE (dB)"
    )
    for name in rates:
        error = 10 * np.log10(juice.nase(truths, estimates[name]))
        print(f"{name:<10} {np.mean(rates[name]):5.3f} {error:10.1f}")
    if args.plot:
        plot(args.plot, X, found)


if __name__ == "__main__":
    main()
