"""Kill one run at random moments, and compare its final energy with that of an unbroken run."""

import argparse
import json
import random
import subprocess
import sys
import tempfile
import time
from pathlib import Path

JOB = '[system]\nname = "Li"\n[states.S]\nspins = {{ e = 0.5 }}\nsize = {size}\n'
# Saving ten times a second instead of every 20 s makes kills fall inside moves and inside writes.
PROGRAM = "import sys, ecgjax.runs.driver as d, ecgjax.cli.main as m; d.SAVE_INTERVAL = 0.1; sys.exit(m.main())"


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

        def place() -> tuple[int, int]:
            resume = json.loads(checkpoint.read_text()).get("resume") if checkpoint.exists() else None
            return (resume["move"], len(resume["journal"])) if resume else (0, 0)

        whole, checkpoint, places = finished("whole"), Path(folder, "broken", "S.json"), []
        for _ in range(arguments.kills):
            before = place()
            with subprocess.Popen(command("broken"), stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL) as process:
                # Two moves on, the run is past its compilation, and the next kill falls somewhere new.
                while place()[0] < before[0] + 2 and process.poll() is None:
                    time.sleep(0.01)
                time.sleep(rng.uniform(0, 0.4 * whole["seconds"] / arguments.kills))
                if process.poll() is not None:
                    sys.exit("the run ended before all kills; raise --size")
                process.kill()
            places.append("{}+{}".format(*place()))
        difference = finished("broken")["energy"] - whole["energy"]
    print(f"killed at move+step {', '.join(places)}\nunbroken {whole['energy']:.12f}, difference {difference:.1e}")
    sys.exit(abs(difference) > 1e-10)


if __name__ == "__main__":
    main()
