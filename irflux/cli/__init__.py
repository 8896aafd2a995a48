"""The `irflux` command. Heavy libraries are imported only once a command runs, so that help is quick."""

import io
import signal
import sys

from irflux.errors import IrfluxError


def main() -> None:
    from irflux.cli.commands import app
    from irflux.cli.options import spelled

    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):  # a console's code page may lack a file name's letters
            stream.reconfigure(errors="backslashreplace")
    signal.signal(signal.SIGTERM, lambda number, _: sys.exit(128 + number))  # so that drafts are cleared away
    try:
        # On Windows, Typer would expand a glob even if it is in quotes.
        app(sys.argv[1:], prog_name="irflux", windows_expand_args=False)
    except IrfluxError as error:
        sys.exit(f"Error: {spelled(str(error))}")
    except MemoryError:
        sys.exit("Error: There is not enough memory for frames of this size. Crop them with --roi.")
