"""Tells one state of the package's code from another, which a version number cannot."""

import functools
import hashlib
from pathlib import Path


@functools.cache
def code_hash(package: Path = Path(__file__).parent) -> str:
    """Of the modules' names and texts, so it is the same however the package was installed."""
    files = {file.relative_to(package).as_posix(): file for file in package.rglob("*.py")}
    digest = hashlib.sha256()
    for name in sorted(files):
        # An editor's backups and lock files are no modules.
        if all(part.isidentifier() for part in name.removesuffix(".py").split("/")):
            text = files[name].read_bytes().replace(b"\r\n", b"\n")
            digest.update(b"%b\0%b\0" % (name.encode(), text))
    return digest.hexdigest()[:16]
