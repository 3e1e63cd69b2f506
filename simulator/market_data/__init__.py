"""The market by itself, with no agent in it: what a source holds, and tables of its books and trades."""
