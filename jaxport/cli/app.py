"""The `jaxport` program."""

import contextlib
import gc
import importlib
import io
import signal
import sys
import threading
from collections.abc import Iterator
from typing import Annotated

import typer

import jaxport
from jaxport.cli.arguments import typer_command
from jaxport.cli.help import command_class
from jaxport.cli.terminal import print_error
from jaxport.errors import InputError

_EXAMPLE_PROBLEM = "prices.csv --assets 9 --min-weight 2% --max-weight 30%"
# Each file of `cli/` that is a command, and an example of its arguments.
COMMANDS = {
    "optimize": f"{_EXAMPLE_PROBLEM} --out out",
    "backtest": f"{_EXAMPLE_PROBLEM} --window 3y --step 6m --cost 0.1% --out study",
    "compare": f"{_EXAMPLE_PROBLEM} --algorithm nsga2,moead --out trial",
    "front": "trial --setting nsga2/tuned/256 --out out",
    "orders": "out --prices prices.csv --budget 50000",
    "evaluate": "prices.csv --weights out/portfolio.csv",
    "inspect": "prices.csv",
    "report": "out",
    "doctor": "",
}

FAILURE, BAD_INPUT, INTERRUPTED = 1, 2, 130

app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
)


def _print_version(wanted: bool) -> None:
    if wanted:
        print(f"jaxport {jaxport.__version__}")
        raise typer.Exit


@app.callback()
def describe(
    version: Annotated[
        bool, typer.Option("--version", help="Show the version and exit.", callback=_print_version)
    ] = False,
) -> None:
    """Pick a few assets and their weights under several goals at once."""


@contextlib.contextmanager
def _plain_errors() -> Iterator[None]:
    """End with one line and an exit status, where a traceback would tell a user nothing."""
    try:
        yield
        sys.stdout.flush()
    except BrokenPipeError:  # as under `| head`; typer ends quietly
        raise
    except InputError as error:
        raise _exit(BAD_INPUT, str(error), error) from None
    except KeyboardInterrupt as error:
        raise _exit(INTERRUPTED, "interrupted.", error) from None
    except OSError as error:
        place = f"{error.filename}: " if error.filename else ""
        raise _exit(FAILURE, f"{place}{error.strerror or error}.", error) from None
    except MemoryError as error:
        raise _exit(FAILURE, "out of memory: lower --population or --runs.", error) from None


def _exit(status: int, message: str, error: BaseException) -> typer.Exit:
    """Print the message with the error's notes, and return the exception that ends the program."""
    print_error(" ".join([message, *getattr(error, "__notes__", ())]))
    return typer.Exit(status)


for name, example in COMMANDS.items():
    module = importlib.import_module(f"jaxport.cli.{name}")
    parsed = typer_command(module.command, module.SOURCE, module.PANELS)
    with_help = command_class(module.SOURCE, module.PANELS, f"jaxport {name} {example}")
    first_sentence = module.command.__doc__.split(". ")[0].rstrip(".") + "."
    app.command(name, cls=with_help, short_help=first_sentence)(_plain_errors()(parsed))


def _repeat_a_lost_interrupt(event: "sys.UnraisableHookArgs") -> None:
    """Raise again a Ctrl-C that Python dropped in a garbage collector's callback, which JAX installs."""
    if issubclass(event.exc_type, KeyboardInterrupt):
        threading.Timer(0.05, signal.raise_signal, [signal.SIGINT]).start()
    else:
        sys.__unraisablehook__(event)


def main() -> None:
    """Run the program on the arguments of this process."""
    sys.unraisablehook = _repeat_a_lost_interrupt
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # an asset's name must not end a finished job
    # Imports and tracing make millions of lasting objects, which the collector would visit over and over.
    gc.set_threshold(100_000)
    try:
        app(prog_name="jaxport")
    finally:
        gc.freeze()
