"""Design a hybrid relay for a 60 GHz conference room, at the links' physical gains.

The access point on the ceiling relays between the two other nodes of the ConferenceRoom scenario,
ray-traced by NIST (https://github.com/wigig-tools/qd-realization). The direct link is taken as
blocked. With no path, the channels are simulated.
"""

import argparse
import warnings

import numpy as np
import ray_traced

import mmcvx
from mmcvx.systems import relay
from mmcvx.systems.arrays import response

SOURCE, RELAY, DESTINATION = 1, 0, 2
ANTENNAS = {SOURCE: 64, RELAY: 48, DESTINATION: 32}
CHAINS, STREAMS = 4, 2
NOISE_DBM = -174 + 10 * np.log10(2.16e9) + 10  # one 802.11ad channel, with a 10 dB noise figure
SCHEMES = {
    "fully digital": {"method": "digital"},
    "L-BFGS, full": {"connection": "full"},
    "matching pursuit": {"method": "matching-pursuit"},
    "fully analog": {"method": "analog"},
    "L-BFGS, sub": {},
    "ISA, sub": {"method": "isa"},
}


def channel(links: dict, sender: int, receiver: int) -> np.ndarray:
    """Between half-wavelength linear arrays along the room's y axis."""
    if (sender, receiver) not in links:
        raise mmcvx.InputError(f"data: expected a link from node {sender} to node {receiver}")
    rays = links[sender, receiver][0]

    def array(node: int, directions: np.ndarray) -> np.ndarray:
        return response(np.outer(np.arange(ANTENNAS[node]), [0, 0.5, 0]), directions)

    return (array(receiver, rays.arrivals) * rays.gains) @ array(sender, rays.departures).T


def designs(H: np.ndarray, G: np.ndarray, dbm: float) -> dict[str, relay.Design]:
    noise, power = 10 ** (NOISE_DBM / 10 - 3), 10 ** (dbm / 10 - 3)  # watts
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", mmcvx.ConvergenceWarning)  # the table shows each status
        return {
            name: relay.design(H, G, CHAINS, STREAMS, noise, power, **options)
            for name, options in SCHEMES.items()
        }


def plot(H: np.ndarray, G: np.ndarray, file: str) -> None:
    import matplotlib.pyplot as plt

    levels = np.arange(-20, 21, 10)
    found = [designs(H, G, dbm) for dbm in levels]
    figure, (left, right) = plt.subplots(1, 2, figsize=(10, 4), layout="constrained")
    for name in SCHEMES:
        style = "k-" if name == "fully digital" else "o--"
        left.semilogy(levels, [at[name].mse for at in found], style)
        right.plot(levels, [at[name].rate for at in found], style, label=name)
    left.set(xlabel="Source and relay power (dBm)", ylabel="MSE")
    right.set(xlabel="Source and relay power (dBm)", ylabel="Rate (bit/s/Hz)")
    right.legend()
    figure.savefig(file, dpi=150)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", nargs="?", help="ConferenceRoom's qdOutput.json, or its folder")
    parser.add_argument("--dbm", type=float, default=0.0, help="power of the source and the relay")
    parser.add_argument("--plot", metavar="FILE", help="draw MSE and rate against that power")
    arguments = parser.parse_args()
    try:
        if arguments.data:
            links = ray_traced.load(arguments.data)
            H, G = channel(links, SOURCE, RELAY), channel(links, RELAY, DESTINATION).conj().T
            print("Links ray-traced by NIST")
        else:
            H, G = (1e-4 * C for C in relay.channels(rng=0))
            print("No data given, so the channels are simulated")
        found = designs(H, G, arguments.dbm)
    except mmcvx.InputError as error:
        parser.error(str(error))
    first, second = (10 * np.log10(np.mean(np.abs(C) ** 2)) for C in (H, G))
    print(f"Gains of {first:.1f} and {second:.1f} dB, noise of {NOISE_DBM:.1f} dBm")
    print(f"{'scheme':18}{'MSE':>9}{'bit/s/Hz':>10}  status")
    for name, design in found.items():
        print(f"{name:18}{design.mse:9.4f}{design.rate:10.2f}  {design.status}")
    sub = found["L-BFGS, sub"]
    report = mmcvx.check(sub.problem, sub.x, cvxpy=False, hints=False)
    print(f"The sub-connected L-BFGS design is {report.verdict}: objective {sub.objective:.3g},")
    print(f"where a fully digital relay between the same ends has {sub.lower_bound:.3g}.")
    if arguments.plot:
        plot(H, G, arguments.plot)


if __name__ == "__main__":
    main()
