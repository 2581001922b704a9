"""The paper's study as commands: `run`, `report` and `speed`. Its modules are not a library."""
