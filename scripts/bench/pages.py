"""The results as the tables of the README and of docs/.

A page marks the place of a block with `<!-- benchmark: NAME -->` and `<!-- end -->`.
"""

import re
import sys
from pathlib import Path
from statistics import mean
from typing import Any

from bench import table
from bench.noise import NOISES
from bench.peers import PEERS
from bench.results import Results
from bench.setup import OURS, ROOT

PAGES = ("README.md", *(f"docs/{page.name}" for page in sorted(ROOT.glob("docs/*.md"))))
PLACE = re.compile(r"(<!-- benchmark: ([\w-]+) -->\n)(.*?)(<!-- end -->)", re.DOTALL)
_PURPOSES = {
    "fast": "Previews and long footage",
    "balanced": "Most work; the default",
    "best": "Restoration",
    "paper": "Research: OSA alone, of order 0, 1 or 2",
}
_MAIN_PEERS = ("V-BM3D", "NLM", "Degrain")
_MANY_CORES = 16


def _scores(results: Results, row: str, noise: str) -> dict[str, dict[str, float]]:
    return results.get("quality" if row in OURS else "peers", row, noise)


def _mean(results: Results, row: str, noise: str, figure: str = "psnr") -> Any:
    """Over the clips, or "" if it was not measured."""
    values = [entry.get(figure) for entry in _scores(results, row, noise).values()]
    return mean(map(float, values)) if values and None not in values else ""


def _name(row: str) -> str:
    return row if row in PEERS else f"`{row.replace('-classical', ' --refiner classical')}`"


def _clip(shape: dict[str, int]) -> str:
    return f"{shape['frames']} frames of {shape['width']}x{shape['height']}"


def _speed(results: Results, row: str, peer: str, section: str = "time") -> str:
    """A multiple of the peer's speed, if the two were timed in one run."""
    entry, other = results.get(section, row), results.get(section, peer)
    if not (entry and other and entry["run"] == other["run"]):
        return ""
    ratio = other["seconds"] / entry["seconds"]
    return f"{ratio:.1f}x" if ratio >= 2 else f"{ratio:.2f}x"


def _points(results: Results) -> dict[str, tuple[float, float]]:
    """Seconds and PSNR of each row that has both, the best picture first."""
    both = {
        r: (entry["seconds"], _mean(results, r, "white20"))
        for r, entry in results.get("time").items()
    }
    return dict(sorted((item for item in both.items() if item[1][1]), key=lambda item: -item[1][1]))


def _headline(results: Results) -> str:
    def lead(row: str, noise: str) -> str:
        entry, peers = _mean(results, row, noise), [_mean(results, p, noise) for p in PEERS]
        return f"{entry - max(filter(None, peers)):+.1f} dB" if entry and any(peers) else ""

    noises, peers = (
        {"white20": "White noise", "grain": "Grain", "h264": "Compressed", "bursts": "Real noise"},
        ("V-BM3D", "Degrain"),
    )
    rows = [
        [
            _name(row),
            use,
            *(lead(row, n) for n in noises),
            *(_speed(results, row, p) for p in peers),
        ]
        for row, use in _PURPOSES.items()
        if row in _points(results)
    ]
    names = ["Preset", "For", *noises.values(), *(f"Speed against {peer}" for peer in peers)]
    note = "\n\nDecibels are PSNR above the best of the peers on that noise."
    return table.whole(names, rows) + note if rows else ""


def _sample(results: Results) -> str:
    return "\n".join(["```console", *lines, "```"]) if (lines := results.get("sample")) else ""


def _setup(results: Results) -> str:
    sections: dict[tuple[str, str], list[str]] = {}
    for name, about in results.get("measured").items():
        sections.setdefault((about["version"], about["machine"]), []).append(f"`{name}`")
    rows = ([", ".join(names), *about] for about, names in sections.items())
    return table.whole(["Sections", "Version", "Machine"], rows)


def _time(results: Results) -> str:
    rows, times = [], results.get("time")
    for row, (seconds, psnr) in _points(results).items():
        ssim, flicker = (_mean(results, row, "white20", figure) for figure in ("ssim", "flicker"))
        cost = f"{seconds:.1f}", _speed(results, row, "V-BM3D"), times[row]["gigabytes"]
        name, settings = (f"**{_name(row)}**", "") if row in OURS else (row, PEERS[row].settings)
        rows.append([name, psnr, ssim and f"{ssim:.3f}", flicker, *cost, settings])
    if not rows:
        return ""
    names = ["PSNR, dB", "SSIM", "Flicker", "Seconds", "Speed against V-BM3D", "Peak memory, GB"]
    note = f"Timed on {' and '.join(sorted({_clip(entry) for entry in times.values()}))}"
    if len({entry["run"] for entry in times.values()}) > 1:
        note += ", in several runs; a speed is given only for rows from V-BM3D's run"
    return f"{table.whole(['Denoiser', *names, 'Settings'], rows)}\n\n{note}."


def _long(results: Results) -> str:
    rows = (
        [_name(row), _clip(cost), f"{cost['seconds']:.1f}", _speed(results, row, "Degrain", "long")]
        for row, cost in results.get("long").items()
    )
    return table.whole(["Denoiser", "Clip", "Seconds", "Speed against Degrain"], rows)


def _wins(results: Results) -> str:
    points, times, lines = _points(results), results.get("time"), []
    ours, peers = ([row for row in points if row in group] for group in (OURS, PEERS))
    for row in ours:
        seconds, psnr = points[row]
        if ahead := [p for p in peers if points[p][0] < seconds and points[p][1] > psnr]:
            lines.append(f"Both faster and better than {_name(row)}: {', '.join(ahead)}.")
    for figure, claim in (("seconds", "Faster"), ("gigabytes", "Smaller in memory")):
        least = min((times[row][figure] for row in ours), default=0)
        if ahead := [peer for peer in peers if times[peer][figure] < least]:
            lines.append(f"{claim} than every preset: {', '.join(ahead)}.")
    for noise in results.get("quality", "balanced"):
        for clip, entry in _scores(results, "balanced", noise).items():
            known = {peer: _scores(results, peer, noise).get(clip) for peer in PEERS}
            leads = {peer: score["psnr"] - entry["psnr"] for peer, score in known.items() if score}
            if leads and max(leads.values()) >= 0.005:
                peer = max(leads, key=leads.__getitem__)
                lines.append(
                    f"On {clip} with `{noise}`, {peer} is {leads[peer]:.2f} dB above `balanced`."
                )
    return "\n".join(f"- {line}" for line in lines or ["Nowhere in these tables."]) if ours else ""


def _by_noise(results: Results, figure: str) -> str:
    if not results.get("quality"):
        return ""
    peers = [p for p in PEERS if p in _MAIN_PEERS or len(results.get("peers", p)) > 1]
    columns = [
        row for row in (*peers, *OURS) if any(_mean(results, row, n, figure) for n in NOISES)
    ]
    rows = {n: [_mean(results, row, n, figure) for row in columns] for n in NOISES}
    titles = {
        n: f"`{n}`" + (f". {entry.title}" if figure == "psnr" else "")
        for n, entry in NOISES.items()
    }
    filled = ([titles[noise], *cells] for noise, cells in rows.items() if any(cells))
    return table.whole(["Noise", *map(_name, columns)], filled)


def _bursts(results: Results) -> str:
    columns = [row for row in (*PEERS, *OURS) if _scores(results, row, "bursts")]
    names = {name: None for row in columns for name in _scores(results, row, "bursts")}
    rows = (
        [name, *(_scores(results, row, "bursts").get(name, {}).get("psnr", "") for row in columns)]
        for name in names
    )
    return table.whole(["Burst", *map(_name, columns)], rows)


def _orders(results: Results) -> str:
    rows = (
        [order, _clip(entry), f"{entry['seconds']:.1f}"]
        for order, entry in results.get("orders").items()
    )
    return table.whole(["Order", "Clip", "Seconds"], rows)


def _sizes(results: Results) -> str:
    rows = []
    for row, sizes in results.get("sizes").items():
        each = {
            n: 1e9 * s["seconds"] / (s["width"] * s["height"] * s["frames"])
            for n, s in sizes.items()
        }
        for name, entry in sizes.items():
            ratio = each[name] / each["720p"] if "720p" in each else ""
            rows.append([_name(row), _clip(entry), round(each[name]), ratio, entry["gigabytes"]])
    return table.whole(
        ["Preset", "Clip", "ns a luma pixel", "Against 720p", "Peak memory, GB"], rows
    )


def _length(results: Results) -> str:
    rows = (
        [_name(row), _clip(entry), round(entry["gigabytes"] * 1000)]
        for row, lengths in results.get("length").items()
        for entry in lengths.values()
    )
    return table.whole(["Preset", "Clip", "Peak memory, MB"], rows)


def _start(results: Results) -> str:
    rows = (
        [
            _name(row),
            _clip(entry),
            *(
                f"{s:.1f}"
                for s in (entry["first"], entry["later"], entry["first"] - entry["later"])
            ),
        ]
        for row, entry in results.get("start").items()
    )
    return table.whole(["Preset", "Clip", "First run, seconds", "Later runs", "Compiling"], rows)


def _stages(results: Results) -> str:
    measured, rows = results.get("stages"), []
    if not measured:
        return ""
    peak = max(entry["peak"] for entry in measured.values())
    for row, entry in measured.items():
        total = sum(entry["nanoseconds"].values())
        rows.append([f"**{_name(row)}**", "", f"**{total:.0f}**", "", "", ""])
        for stage, spent in entry["nanoseconds"].items():
            count = round(results.get("arithmetic", row).get(stage, 0))
            limit = (f"{count:,}", f"{count / spent / peak:.0%}") if count else ("", "")
            rows.append(["", stage, f"{spent:.0f}", f"{spent / total:.0%}", *limit])
    names = ["Preset", "Stage", "ns a sample", "Share", "Operations a sample", "Of the limit"]
    clip = _clip(next(iter(measured.values())))
    return (
        f"{table.whole(names, rows)}\n\nOn {clip}. The limit is {peak:.0f} operations a nanosecond."
    )


def _threads(results: Results) -> str:
    rows = []
    for row, entry in results.get("stages").items():
        serial = entry["outside_pool"] + entry["gil_in_pool"]
        shares = (f"{share:.1%}" for share in (entry["outside_pool"], entry["gil_in_pool"], serial))
        rows.append([_name(row), *shares, f"{1 / (serial + (1 - serial) / _MANY_CORES):.1f}x"])
    names = ["Outside the pool", "In it, holding the GIL", "Does not spread"]
    return table.whole(["Preset", *names, f"{_MANY_CORES} cores against one"], rows)


def _vectors(results: Results) -> str:
    widths = "512-bit", "256-bit", "narrower"
    rows = (
        [target, f"`{kernel}`", *(counts.get(width, 0) for width in widths)]
        for target, kernels in results.get("vectors").items()
        for kernel, counts in kernels.items()
    )
    return table.whole(["Compiled for", "Kernel", *map(str.capitalize, widths)], rows)


BLOCKS = {
    "sample": _sample,
    "headline": _headline,
    "setup": _setup,
    "time": _time,
    "long": _long,
    "wins": _wins,
    "noise": lambda results: _by_noise(results, "psnr"),
    "flicker": lambda results: _by_noise(results, "flicker"),
    "bursts": _bursts,
    "orders": _orders,
    "sizes": _sizes,
    "length": _length,
    "start": _start,
    "stages": _stages,
    "threads": _threads,
    "vectors": _vectors,
}


def blocks(results: Results) -> dict[str, str]:
    """Each block for which there are figures."""
    tables = {name: "\n".join(lines) for name, lines in results.get("tables").items()}
    return {name: text for name, make in BLOCKS.items() if (text := make(results))} | tables


def rewritten(page: str, made: dict[str, str]) -> str:
    return PLACE.sub(lambda m: f"{m[1]}{made[m[2]]}\n{m[4]}" if m[2] in made else m[0], page)


def write(results: Results, root: Path) -> None:
    from bench.plot import plot

    made = blocks(results)
    for name in PAGES:
        (root / name).write_text(rewritten((root / name).read_text("utf-8"), made), "utf-8")
    if points := _points(results):
        plot(points, _clip(results.get("time", next(iter(points)))), root / "docs/benchmark.png")
    if missing := [name for name in BLOCKS if name not in made]:
        print(f"Not measured, so left as they were: {', '.join(missing)}", file=sys.stderr)
