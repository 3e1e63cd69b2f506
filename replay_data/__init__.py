"""Order files, the tape store and the synthetic market."""
