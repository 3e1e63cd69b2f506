"""A run's report. To add a section, write a function of a `RunView` and list it here; it may return `NOTHING`."""

from simulator.report import answer, operation, orders, profit, provenance, speed
from simulator.report.markup import NOTHING
from simulator.report.page import page
from simulator.report.run_view import RunView
from simulator.results.result import Result

_SECTIONS = (
    speed.profit_against_speed,
    profit.cumulative_profit,
    operation.price_position_and_level,
    operation.level_by_day_and_hour,
    operation.ledger,
    orders.time_to_delivery,
    profit.cash_to_profit,
    orders.missed_orders,
    profit.metrics,
)


def run_page(result: Result) -> str:
    run = RunView(result)
    sections = [section(run) for section in _SECTIONS] if run.agents else []
    sections += [provenance.data_quality(result.summary), provenance.all_settings(result.settings)]
    return page("Run", answer.sentence(run), result.summary, answer.overview(run) if run.agents else NOTHING, sections)
