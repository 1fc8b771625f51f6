"""A near-optimal start for a QP whose active set Newton's method would be slow to find."""

import clarabel
import numpy as np
from scipy import sparse

from lmemarket.market.arrays import Floats, Matrix


def interior_start(
    cost: Floats, curvature: Floats, lower: Floats, upper: Floats, matrix: Matrix, sides: Floats
) -> tuple[Floats, Floats] | None:
    """x and the duals of matrix @ x = sides; None if Clarabel does not come near them."""
    # Each variable is measured in its own range, and each row in its largest entry.
    # One that is fixed or unbounded has no range to measure in, and takes the median.
    span = upper - lower
    scale = np.where(np.isfinite(span) & (span > 0), span, np.nan)
    scale[np.isnan(scale)] = np.nanmedian(np.append(scale, 1.0))
    rows = sparse.csr_array(matrix) @ sparse.diags_array(scale)
    size = np.maximum(abs(rows).max(axis=1).toarray().ravel(), 1e-6 * np.median(scale))
    worth = float(np.median(np.abs(cost) * scale + curvature * scale**2)) or 1.0
    each, low, high = sparse.eye_array(len(cost), format="csr"), lower > -np.inf, upper < np.inf
    settings = clarabel.DefaultSettings()
    settings.verbose, settings.max_threads = False, 1
    settings.tol_gap_abs = settings.tol_gap_rel = settings.tol_feas = 1e-12
    solution = clarabel.DefaultSolver(
        sparse.csc_matrix(sparse.diags_array(curvature * scale**2 / worth)),
        cost * scale / worth,
        sparse.csc_matrix(sparse.vstack([rows / size[:, None], -each[low], each[high]])),
        np.concatenate([sides / size, -(lower / scale)[low], (upper / scale)[high]]),
        [clarabel.ZeroConeT(len(sides)), clarabel.NonnegativeConeT(int(low.sum() + high.sum()))],
        settings,
    ).solve()
    if not max(solution.r_prim, solution.r_dual) < 1e-4:
        return None
    x = np.clip(scale * np.array(solution.x), lower, upper)
    return x, -worth * np.array(solution.z[: len(sides)]) / size
