"""Bidding a day-ahead auction on a forecast. The modules work on plain arrays, and `Bidder` ties them together."""
