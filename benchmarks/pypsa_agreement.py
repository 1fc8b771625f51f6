"""Cost and tonnes against PyPSA's own, on random small networks. Each solve has a time limit.

python -m benchmarks.pypsa_agreement FIRST_SEED COUNT [quadratic | limits | outages | commitment]
"""

import logging
import sys
import warnings

import lmemarket
from tests.importers.random_pypsa import mesh, pypsas_figures, random_network, with_limits

TOLERANCE = 1e-6
KINDS = {
    "plain": (random_network, {}),
    "quadratic": (lambda seed: random_network(seed, quadratic=True), {}),
    "limits": (lambda seed: with_limits(random_network(seed), seed), {}),
    "outages": (mesh, {"security.outages": "all"}),
    "commitment": (lambda seed: mesh(seed, True), {"commitment": "solve", "commitment_gap": 0}),
}


def main(first: int, count: int, kind: str = "plain") -> int:
    logging.disable(logging.WARNING)
    warnings.simplefilter("ignore")
    build, settings = KINDS[kind]
    worst, compared = [0.0, 0.0], 0
    for seed in range(first, first + count):
        try:
            network = build(seed)
            figures = pypsas_figures(network, secure=kind == "outages")
        except AssertionError as status:
            print(f"seed {seed}: PyPSA found no optimum: {status}", flush=True)
            continue
        summary = lmemarket.run(network, settings=settings, workers=1).summary
        pairs = zip((summary["cost"], summary["emissions_t"]), figures, strict=True)
        gaps = [abs(ours - theirs) / max(abs(theirs), 1) for ours, theirs in pairs]
        worst, compared = list(map(max, worst, gaps)), compared + 1
        if max(gaps) > TOLERANCE:
            print(
                f"seed {seed}: cost differs by {gaps[0]:.1e}, tonnes by {gaps[1]:.1e}", flush=True
            )
    print(f"{compared} networks. Largest relative gap: cost {worst[0]:.1e}, tonnes {worst[1]:.1e}")
    return int(max(worst) > TOLERANCE or not compared)


if __name__ == "__main__":
    sys.exit(main(int(sys.argv[1]), int(sys.argv[2]), *sys.argv[3:4]))
