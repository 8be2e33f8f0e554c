"""Keeping compiled programs on disk.

JAX's own cache spares the compiling but not the tracing, so it holds only what users trace themselves. Our programs are
stored whole, under a key that covers the package's source, the libraries and the processor.
"""

import functools
import hashlib
import os
import pickle
import platform
import re
import secrets
import stat
from collections.abc import Callable
from contextlib import AbstractContextManager, suppress
from pathlib import Path

import jax
import jax.numpy as jnp
import jaxlib
import numpy as np
import optax
import scipy
from jax.experimental import serialize_executable
from jax.experimental.compilation_cache import compilation_cache

from ..core import limits
from ..core.contexts import shared_by_threads
from .settings import with_setting

_LEAST_TIME = "jax_persistent_cache_min_compile_time_secs"
_NEVER = 1e9  # seconds; no program takes so long to compile
_CHECKSUM_BYTES = hashlib.sha256().digest_size
_JAX_WARNING = re.compile(r"Error (?P<doing>reading|writing) persistent compilation cache entry for '(?P<name>\w+)'")

_OF_A_MACHINE = re.compile(r"jax-.+-[0-9a-f]{12}")  # the names that `_machine` gives
_URL = re.compile(r"\w{2,}://")

_folder: Path | None = None


def cache_programs(folder: str | os.PathLike[str] | None = None) -> Path | None:
    """Keep compiled programs on disk from now on, so that the next start of Python need not trace and compile them.

    They go below `folder`: by default JAX_COMPILATION_CACHE_DIR, or else `ecgjax` in the user's cache folder. Past
    1 GiB, those that were used least recently are deleted. This also switches on JAX's cache for the whole process.
    Returns the folder in use. If it cannot be made or someone else could write into it, nothing is kept, and the result
    is None. A bucket such as `gs://…` is left to JAX's cache, and ecgjax's own programs go to the default folder.
    """
    global _folder
    given = folder or os.environ.get("JAX_COMPILATION_CACHE_DIR")
    is_remote = isinstance(given, str) and _URL.match(given) is not None
    _folder = _private_folder(None if is_remote else given)
    _use_for_jax(given if is_remote else _folder)
    if _folder is not None:
        jax.config.update(_LEAST_TIME, 0)
        _trim(_folder.parent)
    return _folder


def _use_for_jax(folder: str | os.PathLike[str] | None) -> None:
    wanted = None if folder is None else os.fspath(folder)
    if jax.config.values["jax_compilation_cache_dir"] != wanted:
        jax.config.update("jax_compilation_cache_dir", wanted)
        compilation_cache.reset_cache()


def cache_folder() -> Path | None:
    """What to give `cache_programs` in another process, so that it shares this one's programs."""
    return None if _folder is None else _folder.parent


def program(
    name: str, key: str, device: jax.Device, compile_as: Callable[[str], jax.stages.Compiled]
) -> jax.stages.Compiled:
    """The stored program of this `name` and `key`, or else a new one. `compile_as` takes the name that JAX sees."""
    if _folder is None:
        return compile_as(name)
    hardware = (device.id, device.device_kind, device.client.platform_version)
    identity = repr((key, *hardware, _software())).encode()
    digest = hashlib.sha256(identity).hexdigest()[:32]
    path = _folder / f"{name}-{digest}-program"
    with suppress(Exception):  # whatever is wrong with a stored program, a new one replaces it
        return _loaded(path, identity, device)
    # A program that came from JAX's cache loses its code when it is stored again. So ours never enter that cache, and
    # have names that it cannot know.
    with outside_jax_cache():
        compiled = compile_as(f"stored_{name}")
    with suppress(Exception):
        _store(path, identity, compiled)
    return compiled


def mend_cache(warning: str) -> bool:
    """Whether JAX's `warning` is about its cache. An entry that it could not read is removed, as JAX never would."""
    found = _JAX_WARNING.match(warning)
    if not found:
        return False
    if found["doing"] == "reading" and _folder is not None:
        with suppress(OSError):
            for entry in _folder.glob(f"{found['name']}-*-cache"):
                entry.unlink()
    return True


@shared_by_threads
def outside_jax_cache() -> AbstractContextManager[None]:
    return with_setting(_LEAST_TIME, _NEVER)


def _checksum(identity: bytes, content: bytes) -> bytes:
    return hashlib.sha256(identity + content).digest()


def _store(path: Path, identity: bytes, compiled: jax.stages.Compiled) -> None:
    content = pickle.dumps(serialize_executable.serialize(compiled))
    temporary = path.with_name(f"{secrets.token_hex(8)}-program")
    try:
        temporary.write_bytes(_checksum(identity, content) + content)
        temporary.replace(path)
    finally:
        temporary.unlink(missing_ok=True)


def _loaded(path: Path, identity: bytes, device: jax.Device) -> jax.stages.Compiled:
    data = path.read_bytes()
    checksum = data[:_CHECKSUM_BYTES]
    content = data[_CHECKSUM_BYTES:]
    if checksum != _checksum(identity, content):
        raise ValueError("the file is damaged, or holds another program")
    with suppress(OSError):
        path.touch()  # so that `_trim` sees it as recently used
    if b"lapack_" in content:
        _load_lapack()
    code, arguments, results = pickle.loads(content)
    return serialize_executable.deserialize_and_load(code, arguments, results, device.client, [device])


@functools.cache
def _load_lapack() -> None:
    """JAX binds LAPACK when it first lowers a call to it. A stored program would crash without that."""
    jax.jit(jnp.linalg.cholesky).trace(np.eye(2)).lower(lowering_platforms=("cpu",))


@functools.cache
def _software() -> str:
    digest = hashlib.sha256()
    package = Path(__file__).parent.parent
    for path in sorted(package.rglob("*.py")):
        digest.update(path.read_bytes())
    versions = [library.__version__ for library in (jaxlib, np, optax, scipy)]
    return repr((digest.hexdigest(), versions, platform.python_version(), os.environ.get("XLA_FLAGS")))


def _private_folder(given: str | os.PathLike[str] | None) -> Path | None:
    """The files are machine code, so nobody else may be able to change them."""
    try:
        parent = os.path.expanduser(given or _users_cache() / "ecgjax")
        place = Path(parent).absolute() / _machine()
        place.mkdir(mode=stat.S_IRWXU, parents=True, exist_ok=True)
        status = place.stat()
    except (OSError, RuntimeError):
        return None
    return place if _is_private(status) else None


def _is_private(status: os.stat_result) -> bool:
    if not hasattr(os, "getuid"):  # Windows
        return True
    others_may_write = status.st_mode & (stat.S_IWGRP | stat.S_IWOTH)
    return status.st_uid == os.getuid() and not others_may_write


def _trim(parent: Path) -> None:
    """Keep the most recently used entries up to the limit: ours and JAX's, of all its versions and all processors."""
    with suppress(OSError):
        folders = [folder for folder in parent.iterdir() if _OF_A_MACHINE.fullmatch(folder.name)]
        private = [folder for folder in folders if _is_private(folder.stat())]
        paths = [path for folder in private for path in folder.iterdir() if path.name.endswith(("-program", "-cache"))]
        status = {path: path.stat() for path in paths}
        total = 0
        for path in sorted(paths, key=lambda path: -status[path].st_mtime):
            total += status[path].st_size
            if total > limits.CACHE_BYTES:
                path.unlink()


def _users_cache() -> Path:
    if given := os.environ.get("XDG_CACHE_HOME") or os.environ.get("LOCALAPPDATA"):
        return Path(given)
    if platform.system() == "Darwin":
        return Path.home() / "Library" / "Caches"
    return Path.home() / ".cache"


def _machine() -> str:
    """The nodes of a cluster share a home folder, and code for one kind of processor can crash another."""
    processor = _processor_features() or platform.node()
    digest = hashlib.sha256(processor.encode()).hexdigest()[:12]
    return f"jax-{jax.__version__}-{platform.machine()}-{digest}"


def _processor_features() -> str | None:
    try:
        description = Path("/proc/cpuinfo").read_text()
    except OSError:
        return None
    found = re.search(r"^(?:flags|Features)\s*:.*", description, re.MULTILINE)
    return found[0] if found else None
