"""The paper's claims, the benchmark suite and the sweep runner."""
