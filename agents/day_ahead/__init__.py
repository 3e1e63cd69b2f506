"""Bidding the day-ahead auction on a forecast, and what a forecaster of your own needs."""

from agents.day_ahead.agent import DayAhead
from agents.day_ahead.delivery import Horizon
from agents.day_ahead.forecast import LEVELS, Forecast, Forecaster
from agents.day_ahead.published import Published

__all__ = ["LEVELS", "DayAhead", "Forecast", "Forecaster", "Horizon", "Published"]
