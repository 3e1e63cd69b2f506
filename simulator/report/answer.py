"""How a run's report opens: one sentence and one table."""

from simulator.report.markup import Html, table
from simulator.report.run_view import AgentView, RunView
from simulator.report.wording import counted, number, percent


def sentence(run: RunView) -> str:
    if not run.agents:
        return "The market was replayed with no agent."
    # An agent with foresight is a yardstick, and would always win.
    rivals = [agent for agent in run.agents if not agent.figures.get("foresight")] or run.agents
    best, *others = sorted(rivals, key=lambda agent: -agent.figures["profit"])
    profit = round(best.figures["profit"], 2)
    deed = f"{'lost' if profit < 0 else 'earned'} {run.money.amount(abs(profit))}"
    text = f"{best.name} {deed} in {counted(run.day_count, 'day')}"
    if run.summary["data"]["synthetic"]:
        text += " on a synthetic market"
    if best.figures.get("foresight"):
        text += " with foresight"
    if others:
        text += f", {_lead(run, best, others[0])}"
        text += f", the next best{' without foresight' * (len(rivals) < len(run.agents))}" * (len(others) > 1)
    elif (share := best.figures.get("share_of_oracle")) is not None and len(run.agents) > 1:
        text += f", {percent(share)} of the oracle's profit"
    return f"{text}."


def _lead(run: RunView, best: AgentView, second: AgentView) -> str:
    most, next_most = (round(agent.figures["profit"], 2) for agent in (best, second))
    if most == next_most:
        return f"the same as {second.name}"
    gap = run.money.amount(most - next_most)
    if next_most > 0:
        return f"{gap} ({percent(most / next_most - 1)}) more than {second.name}"
    return f"{gap} {'less' if most < 0 else 'more'} than {second.name}"


def overview(run: RunView) -> Html:
    money = run.money
    columns = {
        "profit": (money.label("Profit"), lambda value: number(value, 2)),
        "share_of_oracle": ("Share of oracle", percent),
        "annual_profit_per_mw": (money.label("Annualised", "MW"), number),
        "cycles_per_day": ("Cycles a day", lambda value: number(value, 2)),
        "traded_mwh": ("Traded, MWh", lambda value: number(value, 1)),
        "orders_sent": ("Orders", number),
        "orders_missed": ("Missed", number),
        "imbalance_mwh": ("Imbalance, MWh", lambda value: number(value, 2)),
    }
    keys = [key for key in columns if any(agent.figures.get(key) is not None for agent in run.agents)]
    keys = [key for key in keys if run.has_orders or not key.startswith("orders_")]
    rows = [[agent.label, *(columns[key][1](agent.figures.get(key)) for key in keys)] for agent in run.agents]
    return table(["Agent", *(columns[key][0] for key in keys)], rows, style="answer")
