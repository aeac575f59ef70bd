"""The entry point. It imports next to nothing, so that Ctrl-C is quiet from the start."""

import gc
import os
import signal


def main() -> None:
    if signal.getsignal(signal.SIGINT) != signal.SIG_IGN:
        # Until the command sets its own handlers, there is nothing to tidy.
        signal.signal(signal.SIGINT, lambda number, frame: os._exit(128 + number))
    gc.disable()  # imports make no garbage
    from mvpois_cli.cli.app import run

    gc.enable()
    run()


def __getattr__(name: str) -> object:
    if name == "app":
        from mvpois_cli.cli.app import app

        return app
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
