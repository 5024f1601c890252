"""Record new pixels, and add new names and flags to the interface: python -m tests.promises.record

It never records `paper` again, and never takes a line out of the interface.
"""

import videodenoise as vd
from tests.promises import interface, pixels


def record_pixels() -> None:
    released = pixels.released_version()
    if pixels.as_numbers(vd.__version__) <= pixels.as_numbers(released):
        raise SystemExit(f"{released} is released and its pixels are fixed; raise __version__")
    for case in pixels.OTHERS:
        values = pixels.current(case)
        is_known = (pixels.FOLDER / f"{case}.npz").exists()
        if is_known and pixels.is_rounding(case, values):
            print(f"{case}: unchanged")
        else:
            pixels.record(case, values)
            print(f"{case}: recorded for {vd.__version__}")


def record_interface() -> None:
    before, now = interface.recorded(), interface.current()
    interface.RECORD.write_text("".join(f"{fact}\n" for fact in sorted(before | now)))
    print(f"interface: {len(now - before)} lines added")


if __name__ == "__main__":
    record_pixels()
    record_interface()
