"""Object files: the machine that they are for, where they are kept, and loading one."""

from __future__ import annotations

import hashlib
import os
import tempfile
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

from gnss_pads.nav.jit import started_numba

FAILED = -(2**63)  # what a kernel returns in place of raising


class Code(NamedTuple):
    symbol: str
    imports: tuple[str, ...]
    content: bytes


class CacheFile:
    """It begins with a digest of its content and its sources, so no stale or damaged code runs."""

    def __init__(self, name: str, sources: Iterable[Path]) -> None:
        self._sources = b"".join(map(_digest, sorted(set(sources))))
        # Several machines, and several installs, may share a folder.
        machine = hashlib.sha256(repr((_machine(), __file__)).encode()).hexdigest()[:12]
        self._name = f"{name}-{machine}.kernel"

    def read(self) -> Code | None:
        for folder in _folders():
            with suppress(OSError):
                head, _, body = (folder / self._name).read_bytes().partition(b"\n")
                if head == self._head(body):
                    names, _, content = body.partition(b"\n")
                    symbol, *imports = names.decode().split()
                    return Code(symbol, tuple(imports), content)
        return None

    def write(self, code: Code) -> None:
        body = " ".join([code.symbol, *code.imports]).encode() + b"\n" + code.content
        if folder := cache_folder():
            with suppress(OSError):  # then the next run compiles too
                (folder / self._name).write_bytes(self._head(body) + b"\n" + body)

    @contextmanager
    def locked(self, *, waits: bool) -> Iterator[None]:
        """Raise TimeoutError if another process has it."""
        from filelock import FileLock

        lock = (folder := cache_folder()) and FileLock(folder / f"{self._name}.lock")
        try:
            if lock:
                lock.acquire(blocking=waits)
        except TimeoutError:
            raise
        except (OSError, NotImplementedError):  # it only saves work
            lock = None
        try:
            yield
        finally:
            if lock:
                lock.release()

    def _head(self, body: bytes) -> bytes:
        return hashlib.sha256(self._sources + body).hexdigest().encode()


@cache
def cache_folder() -> Path | None:
    for folder in _folders():
        with suppress(OSError):
            folder.mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=folder).close()
            return folder
    return None


def _folders() -> list[Path]:
    if chosen := os.environ.get("NUMBA_CACHE_DIR"):
        return [Path(chosen, "gnss-pads")]
    folders = [Path(__file__).with_name("__pycache__")]
    with suppress(RuntimeError):  # there is no home
        own = os.environ.get("XDG_CACHE_HOME") or os.environ.get("LOCALAPPDATA")
        folders.append(Path(own or Path.home() / ".cache", "gnss-pads"))
    return folders


@cache
def _digest(path: Path) -> bytes:
    return hashlib.sha256(path.read_bytes()).digest()


def loaded(code: Code) -> int:
    """Return the address of its function."""
    llvm, engine = _llvm(), _engine()
    if not all(map(llvm.address_of_symbol, code.imports)):  # one is Numba's own
        started_numba().njit(lambda: None)()
    engine.add_object_file(llvm.ObjectFileRef.from_data(code.content))
    engine.finalize_object()
    return int(engine.get_function_address(code.symbol))


def target_machine() -> Any:
    triple, cpu, features, _ = _machine()
    target = _llvm().Target.from_triple(triple)
    relocation = {"x86": "static", "ppc": "pic"}.get(target.name[:3], "default")
    return target.create_target_machine(cpu, features, 2, relocation, "jitdefault", jit=True)


@cache
def _machine() -> tuple[str, str, str, object]:
    llvm, features = _llvm(), ""
    with suppress(RuntimeError):  # not every system tells them
        features = llvm.get_host_cpu_features().flatten()
    return llvm.get_process_triple(), llvm.get_host_cpu_name(), features, llvm.llvm_version_info


@cache
def _engine() -> Any:
    return _llvm().create_mcjit_compiler(_llvm().parse_assembly(""), target_machine())


@cache
def _llvm() -> Any:
    from llvmlite import binding

    binding.initialize_native_target()
    binding.initialize_native_asmprinter()
    return binding
