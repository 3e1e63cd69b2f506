"""Many runs that answer one question: what speed is worth, how settings matter, and which to choose."""
