"""A graph as a flat list of instructions, and the compiled loops that run one."""
