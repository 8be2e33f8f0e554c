"""Kill one run at random moments, and compare its final energy with that of an unbroken run."""

import argparse
import json
import random
import subprocess
import sys
import tempfile
import time
from pathlib import Path

JOB = '[system]\nname = "HD+"\n[states.S]\nL = 1\nsize = {size}\n'
# Saving twice a second instead of every 20 s makes kills fall inside moves and inside writes.
PROGRAM = "import sys, ecgjax.optimize.driver as d, ecgjax.cli.main as m; d.SAVE_INTERVAL = 0.5; sys.exit(m.main())"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--kills", type=int, default=20)
    parser.add_argument("--size", type=int, default=130)
    arguments, rng = parser.parse_args(), random.Random(0)
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "job.toml").write_text(JOB.format(size=arguments.size))

        def command(out: str) -> list[str]:
            return [sys.executable, "-c", PROGRAM, "run", f"{folder}/job.toml", "--out", f"{folder}/{out}", "--json"]

        def finished(out: str) -> dict[str, float]:
            return json.loads(subprocess.check_output(command(out), stderr=subprocess.DEVNULL))["states"]["S"]

        def version() -> int:
            return checkpoint.stat().st_mtime_ns if checkpoint.exists() else 0

        whole, checkpoint, places = finished("whole"), Path(folder, "broken", "S.json"), []
        for _ in range(arguments.kills):
            before = version()
            with subprocess.Popen(command("broken"), stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL) as process:
                while version() == before and process.poll() is None:  # so that the run gets on between kills
                    time.sleep(0.01)
                time.sleep(rng.uniform(0, 0.6 * whole["seconds"] / arguments.kills))
                if process.poll() is not None:
                    sys.exit("the run ended before all kills; raise --size")
                process.kill()
            resume = json.loads(checkpoint.read_text())["resume"]
            places.append(f"{resume['move']}+{len(resume['journal'])}")
        difference = finished("broken")["energy"] - whole["energy"]
    print(f"killed at move+step {', '.join(places)}\nunbroken {whole['energy']:.12f}, difference {difference:.1e}")
    sys.exit(abs(difference) > 1e-10)


if __name__ == "__main__":
    main()
