"""Real time, after a day-ahead market: only the differences are settled at its signals."""

from dataclasses import replace

import numpy as np

from lmemarket.market.accounts import Accounts
from lmemarket.market.dispatch import Dispatch
from lmemarket.market.verdicts import Verdict
from lmemarket.operator.designs.design import Design, Sale


class TwoSettlements(Design):
    """The theorems are promised of each stage, given the other, and not of the two together."""

    def settle(self, sale: Sale) -> Accounts:
        """profit = LMP_DA·q_DA + LMP_RT·(q_RT − q_DA) − cost(q_RT), and carbon likewise.

        A line's position is the flow that the day-ahead injections would put on it, whether or not
        it can carry that.
        """
        forward, network = sale.window.forward, sale.monitor.network
        assert forward is not None
        plan = np.zeros(sale.dispatch.plan.shape)
        plan[: len(forward.plan)] = forward.plan[:, forward.now]
        flow = network.flows(sale.truth.plans.variables.injection(network.buses) @ plan)
        accounts = super().settle(sale)
        held = super().settle(replace(sale, dispatch=Dispatch(plan, flow)))
        return replace(
            accounts,
            profit=accounts.profit + (forward.revenue[:, forward.now] - held.revenue),
            carbon_t=accounts.carbon_t - (forward.displaced_t[:, forward.now] - held.displaced_t),
        )

    def judge(self, sale: Sale, checks: dict[str, Verdict]) -> dict[str, Verdict]:
        """The day's first window answers for the day-ahead market too."""
        forward = sale.window.forward
        if forward is None or forward.now.start:
            return checks
        return {name: with_earlier(checks[name], forward.checks[name]) for name in checks}


def with_earlier(real: Verdict, ahead: Verdict) -> Verdict:
    """The worse of the two stages, as one window's verdict."""
    gaps = {key: replace(gap, where=f"day-ahead, {gap.where}") for key, gap in ahead.gaps.items()}
    return Verdict.of(**Verdict.worst([real, Verdict.of(**gaps)]).gaps)
