"""Simple rules, as baselines and as examples. They use nothing that a user's own agent cannot."""
