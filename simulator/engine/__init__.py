"""The event loop: everything between an agent's desk and the compiled exchange."""
