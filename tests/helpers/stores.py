"""Looking into a store from outside."""

from pathlib import Path


def modified(folder):
    files = (path for path in Path(folder).rglob("*") if path.suffix != ".partial")
    return {(path, path.stat().st_mtime_ns) for path in files if path.is_file()}


def status_chunks(store):
    return modified(Path(store) / "status" / "c")
