"""The parts of benchmark.py and order_table.py."""
