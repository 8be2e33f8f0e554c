"""Writes what another program finds in an ExoMol folder. It can download nothing."""

import json
import socket
import sys
from pathlib import Path


def refuse(*_, **__):
    raise OSError("downloads are disabled")


def radis_lines(folder, temperature, with_quanta):
    from radis.api.exomolapi import MdbExomol

    database = MdbExomol(
        folder,
        molecule=folder.parent.parent.name,
        local_databases=folder.parents[2],
        broadf=False,
        broadf_download=False,
        engine="pytables",
        skip_optional_data=not with_quanta,
    )
    table = database.load([database.get_datafile_manager().cache_file(path) for path in database.trans_file])
    assert database.Tref == temperature
    return table.sort_values("nu_lines")


def radis(folder, temperature):
    return radis_lines(folder, temperature, with_quanta=False)["Sij0"].tolist()


def radis_quanta(folder, temperature):
    return radis_lines(folder, temperature, with_quanta=True)[["v_u", "jupper", "v_l", "jlower"]].values.tolist()


def for_pyexocross(folder):
    return {
        "database": "ExoMol",
        "molecule": folder.parent.parent.name,
        "isotopologue": folder.parent.name,
        "dataset": folder.name,
        "read_path": f"{folder.parents[2]}/",
        "save_path": f"{Path.cwd()}/results/",
    }


def pyexocross(folder, temperature):
    import numpy as np
    import pyexocross

    pyexocross.stick_spectra(**for_pyexocross(folder), temperatures=[temperature])
    (path,) = Path("results").rglob("*.stick")
    return [strength for _, strength in sorted(np.loadtxt(path, usecols=(0, 1)).tolist())]


def pyexocross_cooling(folder, temperature):
    import numpy as np
    import pyexocross

    pyexocross.cooling_functions(**for_pyexocross(folder), ntemp=1, tmax=int(temperature))
    (path,) = Path("results").rglob("*.cf")
    return dict(np.loadtxt(path).tolist())[temperature]


if __name__ == "__main__":
    socket.socket.connect = socket.socket.connect_ex = socket.getaddrinfo = refuse
    tasks = {task.__name__: task for task in (radis, radis_quanta, pyexocross, pyexocross_cooling)}
    found = tasks[sys.argv[1]](Path(sys.argv[2]), float(sys.argv[3]))
    Path("found.json").write_text(json.dumps(found))
