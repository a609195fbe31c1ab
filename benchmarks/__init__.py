"""What `make bench` measures. The book shows the tables that it writes to data/benchmarks."""
