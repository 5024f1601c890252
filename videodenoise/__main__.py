"""`python -m videodenoise` is `vdenoise`."""

from videodenoise.cli import launch

if __name__ == "__main__":
    launch()
