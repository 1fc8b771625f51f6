"""Cost and tonnes against PyPSA's own, on random small networks.

python -m benchmarks.pypsa_agreement FIRST_SEED COUNT [quadratic]
"""

import logging
import sys
import warnings

import lmemarket
from tests.importers.random_pypsa import pypsas_figures, random_network

TOLERANCE = 1e-6


def main(first: int, count: int, quadratic: bool) -> int:
    logging.disable(logging.WARNING)
    warnings.simplefilter("ignore")
    worst = [0.0, 0.0]
    for seed in range(first, first + count):
        network = random_network(seed, quadratic)
        summary = lmemarket.run(network).summary
        pairs = zip((summary["cost"], summary["emissions_t"]), pypsas_figures(network), strict=True)
        gaps = [abs(ours - theirs) / max(abs(theirs), 1) for ours, theirs in pairs]
        worst = list(map(max, worst, gaps))
        if max(gaps) > TOLERANCE:
            print(
                f"seed {seed}: cost differs by {gaps[0]:.1e}, tonnes by {gaps[1]:.1e}", flush=True
            )
    print(f"{count} networks. Largest relative gap: cost {worst[0]:.1e}, tonnes {worst[1]:.1e}")
    return int(max(worst) > TOLERANCE)


if __name__ == "__main__":
    sys.exit(main(int(sys.argv[1]), int(sys.argv[2]), "quadratic" in sys.argv[3:]))
