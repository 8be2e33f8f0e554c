"""Writes the line intensities that another program finds in an ExoMol folder. It can download nothing."""

import json
import socket
import sys
from pathlib import Path


def refuse(*_, **__):
    raise OSError("downloads are disabled")


def radis(folder, temperature):
    from radis.api.exomolapi import MdbExomol

    database = MdbExomol(
        folder,
        molecule=folder.parent.parent.name,
        local_databases=folder.parents[2],
        broadf=False,
        broadf_download=False,
        engine="pytables",
        skip_optional_data=True,
    )
    table = database.load([database.get_datafile_manager().cache_file(path) for path in database.trans_file])
    assert database.Tref == temperature
    return table.sort_values("nu_lines")["Sij0"].tolist()


def pyexocross(folder, temperature):
    import numpy as np
    import pyexocross

    pyexocross.stick_spectra(
        database="ExoMol",
        molecule=folder.parent.parent.name,
        isotopologue=folder.parent.name,
        dataset=folder.name,
        read_path=f"{folder.parents[2]}/",
        save_path=f"{Path.cwd()}/sticks/",
        temperatures=[temperature],
    )
    (path,) = Path("sticks").rglob("*.stick")
    return [strength for _, strength in sorted(np.loadtxt(path, usecols=(0, 1)).tolist())]


if __name__ == "__main__":
    socket.socket.connect = socket.socket.connect_ex = socket.getaddrinfo = refuse
    found = {"radis": radis, "pyexocross": pyexocross}[sys.argv[1]](Path(sys.argv[2]), float(sys.argv[3]))
    Path("intensities.json").write_text(json.dumps(found))
