"""What anticipated credits cost, as a ratio to the same hours of RTS-GMLC with no credits.

python benchmarks/anticipation.py [HOURS] [RULES ...]
"""

import sys
import time
import warnings

from measure import show

import lmemarket

RULES = {
    "full": {},
    "daily": {"period": "day"},
    "budget": {"bid": 100, "ask": 0, "budget": 600_000},
    "jump": {"bid": 100, "ask": 0, "budget": 150_000},
    "partial": {"offset_share": 0.5},
    "both": {"offset_share": 0.8, "bid": 100, "ask": 0, "budget": 150_000},
    "wind": {"eligible": [{"fuel": "wind"}]},
}


def timed(hours, settings):
    """In processor seconds, so that other work on the machine does not count."""
    began = time.process_time()
    summary = lmemarket.run("rts-gmlc", hours=hours, workers=1, settings=settings).summary
    return time.process_time() - began, summary


def main(hours=744, *names):
    warnings.simplefilter("ignore")
    timed(24, {"credits.anticipated": True})  # imports
    plain, summary = timed(float(hours), {})
    rows = [{"rules": "no credits", "ratio": 1.0, "emissions_t": summary["emissions_t"]}]
    for name in names or RULES:
        seconds, summary = timed(float(hours), {"credits": RULES[name] | {"anticipated": True}})
        found = summary["credits"]["anticipated"]
        rows.append(
            {"rules": name, "ratio": seconds / plain, "emissions_t": summary["emissions_t"]}
            | {"price": max(found["prices"]), "found": found["found"], "regret": found["regret"]}
        )
    show(f"{hours} hours, which take {plain:.1f} s with no credits", rows)


if __name__ == "__main__":
    main(*sys.argv[1:])
