"""Times `explain` on generated logs of 100 MB: python -m benchmarks.large_log"""

from __future__ import annotations

import random
import sys
import tempfile
from pathlib import Path

from benchmarks.measure import Row, in_another_process, nsresolve, run, table

_SIZE = 100_000_000
_SHARE_OF_FAILURES = 0.01
_TALK = (
    "D WifiService: scan results are available for uid {number}, listener {token:x}",
    "V WindowManager: Relayout Window{{{token:x} u0 com.example/.Main}}: viewVisibility=0 req={number}x2400",
    "W System.err: \tat com.example.Worker.run(Worker.java:{number}) [{token:x}]",
    "E Camera  : [ERROR] request {token:x} failed: tag {number} not found",
    "D nativeloader: Load /data/app/{token:x}/lib/arm64/lib{number}.so using ns clns-4 from class loader: ok",
)
_FAILURES = (
    'F linker  : CANNOT LINK EXECUTABLE "/vendor/bin/knob": library "libknob.so" not found: needed by main executable',
    "W HidlServiceManagement: Waited one second for vendor.acme.knob@1.0::IKnob/default",
    'W app     : avc: denied {{ read }} for name="temp" ino={number} scontext=u:r:app:s0 tclass=file permissive=0',
    "F DEBUG   :       #03 pc {token:016x}  /system/lib64/libutils.so (android::Looper::pollInner(int)+{number})",
)


def _write_logs(with_headers: Path, without_headers: Path) -> None:
    """No two lines are the same, so no cache of lines can help."""
    chance = random.Random(1)
    for path in (with_headers, without_headers):
        with path.open("w") as log:
            size = 0
            while size < _SIZE:
                line = chance.choice(_FAILURES if chance.random() < _SHARE_OF_FAILURES else _TALK)
                pid = chance.randrange(100, 30_000)
                header = f"01-02 03:04:05.678 {pid:5} {pid:5} " if path is with_headers else ""
                size += log.write(f"{header}{line.format(number=pid, token=chance.getrandbits(48))}\n")


def main() -> int:
    with tempfile.TemporaryDirectory() as folder:
        logs = {"logcat": Path(folder, "logcat.txt"), "text without headers": Path(folder, "raw.txt")}
        in_another_process(_write_logs, *logs.values())
        costs = {name: run(nsresolve("explain", path)) for name, path in logs.items()}
    rows = [
        Row(f"`explain` of 100 MB of {name}", str(cost), "10 s, 200 MB", cost.seconds < 10 and cost.mebibytes < 190)
        for name, cost in costs.items()
    ]
    print(table(rows))
    return 0 if all(row.met for row in rows) else 1


if __name__ == "__main__":
    sys.exit(main())
