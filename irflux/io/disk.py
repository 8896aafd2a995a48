"""What real file systems do: they leave litter in folders, and deny a rename for a moment."""

import errno
import re
import time
from pathlib import Path

PAUSES = (0.05, 0.1, 0.25, 0.5, 1.0, 2.0)  # s between the tries of a rename

_LITTER = re.compile(
    r"\.DS_Store|\._.*|desktop\.ini|thumbs\.db|\.directory|@eaDir|\.nfs\w+|\.smbdelete.*|\.fuse_hidden\w+",
    re.IGNORECASE,
)
_LASTING = (errno.ENOTEMPTY, errno.EISDIR, errno.ENOTDIR, errno.ENAMETOOLONG, errno.EXDEV, errno.EROFS)


def is_litter(name: str) -> bool:
    """Whether a file manager or a share made this file, and not the user."""
    return bool(_LITTER.fullmatch(name))


def rename(source: Path, target: Path, replace: bool = False) -> None:
    """A virus scanner or an indexer holds a new file open for a moment, so a denial is tried again."""
    for pause in (*PAUSES, None):
        try:
            source.replace(target) if replace else source.rename(target)
            return
        except OSError as error:
            if pause is None or error.errno in _LASTING:
                raise
            time.sleep(pause)
