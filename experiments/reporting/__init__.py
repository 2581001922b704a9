"""The tables and figures of `experiments.report`."""
