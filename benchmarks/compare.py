"""Time nsresolve beside its peers in one run, and hold the ratios against the targets.

    python -m benchmarks.compare --dump DUMP --vndk-tool vndk_definition_tool.py --lddtree /usr/bin/lddtree
    python -m benchmarks.compare --dump DUMP --released OLD_VENV/bin/nsresolve
    python -m benchmarks.compare --pack DUMP
    python -m benchmarks.compare --generated

A dump has the folders `system` and `vendor`. The exit status is 1 if a target is missed.
"""

from __future__ import annotations

import argparse
import itertools
import os
import shlex
import shutil
import subprocess
import sys
import tempfile
import timeit
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

from benchmarks import lookups
from benchmarks.generated_image import generate, generate_failing_chain
from benchmarks.measure import Cost, Row, interleaved, nsresolve, run, table

PARTITIONS = ("system", "vendor")


def cold(work: Path, *arguments: str | Path) -> Cost:
    with tempfile.TemporaryDirectory(dir=work) as cache:
        return run(nsresolve(*arguments), Path(cache))


def ratio_row(measure: str, ours: Cost, theirs: Cost, most: float | None, most_memory: int | None = None) -> Row:
    ratio = ours.seconds / theirs.seconds
    target = "" if most is None else f"at most {most}" + (f", under {most_memory} MiB" if most_memory else "")
    met = None if most is None else ratio <= most and (most_memory is None or ours.mebibytes < most_memory)
    return Row(measure, f"{ours}; ratio {ratio:.2f}", target, met)


def copy_of(dump: Path, target: Path) -> Path:
    for name in PARTITIONS:
        shutil.copytree(dump / name, target / name, symlinks=True)
    os.sync()  # so that writing the copy does not slow down the command that is timed next
    return target


def against_vndk_tool(dump: Path, tool: Path, work: Path, rounds: int) -> Iterator[Row]:
    copy = copy_of(dump, work / "copy")
    system = copy / "system/system" if (copy / "system/system/bin").is_dir() else copy / "system"
    libraries = sorted(path for path in copy.glob("vendor/lib*/*.so") if not path.is_symlink())
    library = libraries[len(libraries) // 2].relative_to(copy)
    builds = itertools.count(1)

    def fresh_copy(cache: str, changes_library: bool) -> Cost:
        with tempfile.TemporaryDirectory(dir=work) as folder:
            fresh = copy_of(dump, Path(folder))
            if changes_library:  # in another way each time, so that no earlier round has seen these bytes
                (fresh / library).write_bytes((fresh / library).read_bytes() + bytes(next(builds)))
            return run(nsresolve("audit", fresh), work / cache)

    peer = [sys.executable, tool, "deps-unresolved", "--system", system, "--vendor", copy / "vendor"]
    costs = interleaved(
        {
            "peer": partial(run, peer),
            "cold": partial(cold, work, "audit", copy),
            "one job": partial(cold, work, "audit", copy, "--jobs", "1"),
            "warm": partial(run, nsresolve("audit", copy), work / "warm"),
            "fresh": partial(fresh_copy, "fresh", changes_library=False),
            "changed": partial(fresh_copy, "changed", changes_library=True),
            "fix": partial(cold, work, "fix", "libgui.so", "--ns", "sphal", "-i", copy),
            "diff": partial(cold, work, "diff", copy, "--remove", f"/{library}"),
        },
        rounds,
    )
    peer_cost = costs["peer"]
    yield Row("`vndk_definition_tool.py deps-unresolved`", str(peer_cost), "", None)
    yield ratio_row("`audit`, empty cache", costs["cold"], peer_cost, 0.5, 400)
    yield ratio_row("`audit --jobs 1`, empty cache", costs["one job"], peer_cost, None)
    yield ratio_row("`audit` of the same files again", costs["warm"], peer_cost, 0.1)
    yield ratio_row("`audit` of a fresh copy, with the cache carried over", costs["fresh"], peer_cost, 0.15)
    yield ratio_row("the same with one vendor library changed", costs["changed"], peer_cost, 0.2)
    yield ratio_row("`fix libgui.so --ns sphal`, empty cache", costs["fix"], peer_cost, 0.35)
    yield ratio_row("`diff --remove` of that library, against `audit`", costs["diff"], costs["cold"], 1.2)


def against_release(dump: Path, released: Path, work: Path, rounds: int) -> Iterator[Row]:
    def old(*arguments: str | Path) -> Cost:
        with tempfile.TemporaryDirectory(dir=work) as cache:
            return run([released, *arguments], Path(cache))

    questions = {"audit": rounds, "why libEGL_adreno.so --ns sphal": 5 * rounds, "why libgui.so --ns sphal": 5 * rounds}
    for question, count in questions.items():
        arguments = (*question.split(), "-i", dump)
        costs = interleaved({"old": partial(old, *arguments), "new": partial(cold, work, *arguments)}, count)
        yield ratio_row(f"`{question}`, against the release ({costs['old']})", costs["new"], costs["old"], 1)


def against_lddtree(dumps: list[Path], lddtree: str, work: Path, rounds: int) -> Iterator[Row]:
    trials = {"peer": partial(run, [*shlex.split(lddtree), "-R", dumps[0], "/system/bin/surfaceflinger"])}
    for dump in dumps:
        for name in ("libEGL_adreno.so", "libgui.so"):
            trials[f"`why {name} --ns sphal`, {dump.name}"] = partial(
                cold, work, "why", name, "--ns", "sphal", "-i", dump
            )
    flags = ("--version", "--help")
    costs = interleaved(trials | {flag: partial(cold, work, flag) for flag in flags}, 5 * rounds)
    peer, flag_costs = costs.pop("peer"), {flag: costs.pop(flag) for flag in flags}
    yield Row("`lddtree` on `surfaceflinger`", str(peer), "", None)
    yield from (ratio_row(measure, cost, peer, 2) for measure, cost in costs.items())
    why = next(iter(costs.values()))
    yield from (ratio_row(f"`{flag}`, against the first `why`", cost, why, 1) for flag, cost in flag_costs.items())
    yield repeated_lookup(dumps[0], "libEGL_adreno.so", dumps[0].name)


def repeated_lookup(image: Path, library: str, title: str) -> Row:
    seconds = {}
    for memoize in (True, False):
        call = lookups.repeated_dlopen(image, library, memoize)
        seconds[memoize] = min(timeit.repeat(call, number=5, repeat=7)) / 5
    ratio = seconds[False] / seconds[True]
    figures = f"{seconds[True] * 1e3:.2f} ms against {seconds[False] * 1e3:.1f} ms; {ratio:.0f} times"
    return Row(
        f"a repeated `dlopen` of `{library}`, cache on against off, {title}", figures, "at least 20", ratio >= 20
    )


def scaling(title: str, make: Callable[[Path, int], Path], libraries: int, work: Path, rounds: int) -> Row:
    images = {str(size): make(work / f"{make.__name__}{size}", size) for size in (libraries, 10 * libraries)}
    small, large = interleaved(
        {size: partial(cold, work, "audit", path) for size, path in images.items()}, rounds
    ).values()
    slower, larger = large.seconds / small.seconds, large.mebibytes / small.mebibytes
    figures = f"{large} against {small}; {slower:.1f} and {larger:.1f} times"
    measure = f"`audit` of {10 * libraries:,} libraries against {libraries:,}, {title}"
    return Row(measure, figures, "at most 12", max(slower, larger) <= 12)


def image_files(dump: Path, work: Path, rounds: int) -> Iterator[Row]:
    for name in PARTITIONS:
        size = sum(path.lstat().st_size + 4096 for path in (dump / name).rglob("*")) * 5 // 4 + (64 << 20)
        for command in (
            ["mke2fs", "-q", "-t", "ext4", "-b", "4096", "-d", dump / name, work / f"{name}.raw", f"{size >> 10}k"],
            ["img2simg", work / f"{name}.raw", work / f"{name}.sparse"],
            ["mkfs.erofs", "-zlz4hc", work / f"{name}.erofs", dump / name],
        ):
            subprocess.run(command, check=True, capture_output=True)

    def direct(suffix: str) -> Cost:
        return cold(work, "audit", *(f"{name}={work / name}.{suffix}" for name in PARTITIONS))

    def extracted(suffix: str) -> Cost:
        with tempfile.TemporaryDirectory(dir=work) as folder:
            costs = []
            for name in PARTITIONS:
                target, image = Path(folder, name), work / f"{name}.{suffix}"
                target.mkdir()
                tool = (
                    ["debugfs", "-R", f"rdump / {target}"] if suffix == "raw" else ["fsck.erofs", f"--extract={target}"]
                )
                costs.append(run([*tool, image]))
            costs.append(cold(work, "audit", folder))
        return Cost(sum(cost.seconds for cost in costs), costs[-1].mebibytes)

    trials = {"folder": partial(cold, work, "audit", *(dump / name for name in PARTITIONS))}
    trials |= {suffix: partial(direct, suffix) for suffix in ("sparse", "erofs")}
    trials |= {f"extracted {suffix}": partial(extracted, suffix) for suffix in ("raw", "erofs")}
    costs = interleaved(trials, rounds)
    yield Row(f"`audit` of the folder, {dump.name}", str(costs["folder"]), "", None)
    for title, suffix, source in (("sparse ext4", "sparse", "raw"), ("EROFS, lz4hc", "erofs", "erofs")):
        yield ratio_row(f"{title}, against the folder", costs[suffix], costs["folder"], 2, 500)
        other = costs[f"extracted {source}"]
        yield ratio_row(f"{title}, against extracting and auditing ({other.seconds:.2f} s)", costs[suffix], other, 1)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--dump", type=Path, action="append", default=[], help="can be repeated; peers use the first")
    parser.add_argument("--vndk-tool", type=Path, help="the path of AOSP's vndk_definition_tool.py")
    parser.add_argument("--lddtree", help="the command that runs pax-utils' lddtree")
    parser.add_argument("--released", type=Path, help="the nsresolve command of an earlier release")
    parser.add_argument("--pack", type=Path, help="a dump to pack as ext4 and EROFS, and to audit in each form")
    parser.add_argument("--generated", action="store_true", help="audit generated images of two sizes")
    parser.add_argument("--rounds", type=int, default=3)
    args = parser.parse_args()
    has_peer = bool(args.vndk_tool or args.lddtree or args.released)
    if bool(args.dump) != has_peer or not (args.dump or args.pack or args.generated):
        parser.error("give --dump with a peer, --pack, or --generated")
    rows: list[Row] = []
    with tempfile.TemporaryDirectory() as folder:
        work = Path(folder)
        if args.vndk_tool:
            rows += against_vndk_tool(args.dump[0], args.vndk_tool, work, args.rounds)
        if args.lddtree:
            rows += against_lddtree(args.dump, args.lddtree, work, args.rounds)
        if args.released:
            rows += against_release(args.dump[0], args.released, work, args.rounds)
        if args.pack:
            rows += image_files(args.pack, work, args.rounds)
        if args.generated:
            rows.append(scaling("in families", generate, 5_000, work, args.rounds))
            rows.append(scaling("in one chain where most fail", generate_failing_chain, 1_000, work, args.rounds))
    print(table(rows))
    return int(any(row.met is False for row in rows))


if __name__ == "__main__":
    sys.exit(main())
