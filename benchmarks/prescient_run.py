"""Prescient on RTS-GMLC, for `benchmarks.designs`. It runs in Prescient's own environment.

Usage: python prescient_run.py SOURCE_DATA OUT START DAYS GAP
"""

import sys

from prescient.simulator import Prescient

data, out, start, days, gap = sys.argv[1:]
Prescient().simulate(
    data_path=data,
    input_format="rts-gmlc",
    output_directory=out,
    start_date=start,
    num_days=int(days),
    simulate_out_of_sample=True,
    run_sced_with_persistent_forecast_errors=False,
    ruc_horizon=24,
    ruc_execution_hour=0,
    ruc_mipgap=float(gap),
    sced_frequency_minutes=5,
    sced_horizon=1,
    enforce_sced_shutdown_ramprate=True,
    no_startup_shutdown_curves=True,
    compute_market_settlements=True,
    day_ahead_pricing="LMP",
    disable_stackgraphs=True,
)
