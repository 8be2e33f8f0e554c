"""Keeping compiled programs on disk, with JAX's own cache."""

import hashlib
import os
import platform
import re
from contextlib import suppress
from pathlib import Path

import jax
from jax.experimental.compilation_cache import compilation_cache


def cache_programs(folder: str | os.PathLike[str] | None = None) -> Path | None:
    """Keep compiled programs on disk from now on, so that the next start of Python need not compile them again.

    They go below `folder`, by default `ecgjax` in the user's cache folder. This switches on JAX's cache for the whole
    process. Returns the folder in use, or None if it cannot be made or someone else could write into it.
    """
    try:
        place = Path(os.path.expanduser(folder or _users_cache() / "ecgjax")) / _machine()
        place.mkdir(mode=0o700, parents=True, exist_ok=True)
        found = place.stat()
    except (OSError, RuntimeError):
        return None
    if hasattr(os, "getuid") and (found.st_uid != os.getuid() or found.st_mode & 0o022):
        return None  # the files are machine code
    if cache_folder() != str(place):
        compilation_cache.set_cache_dir(str(place))
        compilation_cache.reset_cache()
    jax.config.update("jax_persistent_cache_min_compile_time_secs", 0)
    return place


def cache_folder() -> str | None:
    return jax.config.values["jax_compilation_cache_dir"]


def mend_cache(warning: str) -> bool:
    """Whether JAX's `warning` is about its cache. An entry that it could not read is removed, as JAX never would."""
    found = re.match(r"Error (reading|writing) persistent compilation cache entry for '(\w+)'", warning)
    if found and found[1] == "reading":
        with suppress(OSError):
            for entry in Path(cache_folder() or "").glob(f"{found[2]}-*-cache"):
                entry.unlink()
    return bool(found)


def _users_cache() -> Path:
    given = os.environ.get("XDG_CACHE_HOME") or os.environ.get("LOCALAPPDATA")
    return Path(given) if given else Path.home() / ("Library/Caches" if platform.system() == "Darwin" else ".cache")


def _machine() -> str:
    """The nodes of a cluster share a home folder, and code for one kind of processor can crash another."""
    features = ""
    with suppress(OSError):
        features = "".join(re.findall(r"(?m)^(?:flags|Features)\s*:.*", Path("/proc/cpuinfo").read_text())[:1])
    digest = hashlib.sha256((features or platform.node()).encode()).hexdigest()[:12]
    return f"jax-{jax.__version__}-{platform.machine()}-{digest}"
