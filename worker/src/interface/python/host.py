"""Calls a model's function for a worker, once for each line that comes on standard input.

That is a socket, and carries the answers too. So nothing that the function prints can be taken
for one. This runs in the user's Python, which may be as old as 3.6 and may lack the package.
"""

import contextlib
import ctypes
import faulthandler
import filecmp
import importlib.util
import inspect
import json
import linecache
import os
import pickle
import sys
import traceback
from typing import Any, Callable, Dict, List, Mapping, Optional, Set  # noqa: UP035

Table = Dict[str, Any]  # noqa: UP006
C_LIBRARY = ctypes.CDLL(None)
# An integer would make NumPy's arrays of it round everything that is put in them.
AS_FLOATS = json.JSONDecoder(parse_int=float)


class Misfit(Exception):
    """A mistake that needs no traceback."""


class Reading:
    """Notices a file of the user's that the function reads, and that has not been sent with it."""

    SYSTEM = ("/bin", "/dev", "/etc", "/lib", "/lib64", "/proc", "/run", "/sys", "/usr", "/System")

    def __init__(self) -> None:
        self.home = os.getcwd()
        folders = (*self.SYSTEM, sys.prefix, sys.base_prefix, os.path.dirname(self.home))
        self.exempt = tuple(os.path.join(os.path.realpath(folder), "") for folder in folders)
        self.known: Set[str] = set()  # noqa: UP006
        self.opened: List[str] = []  # noqa: UP006
        # Python has had this since 3.8.
        getattr(sys, "addaudithook", id)(self.hear)

    def hear(self, event: str, arguments: Any) -> None:
        if event == "open" and not isinstance(arguments[0], int):
            path = os.fsdecode(arguments[0])
            if os.path.isabs(path) and not path.startswith(self.exempt) and path not in self.known:
                self.known.add(path)
                if arguments[2] & os.O_ACCMODE == os.O_RDONLY:
                    self.opened.append(path)

    def stray(self) -> Optional[str]:  # noqa: UP045
        """The first such file since this was last asked."""
        opened, self.opened = self.opened, []
        for path in map(os.path.realpath, opened):
            with contextlib.suppress(ValueError):
                path = importlib.util.source_from_cache(path)
            with contextlib.suppress(OSError):
                if self.is_users(path) and not self.is_sent(path):
                    return path
        return None

    def is_users(self, path: str) -> bool:
        parts = path.split(os.sep)
        is_installed = {"site-packages", "dist-packages"} & set(parts) or parts[-2] == "betapoint"
        is_hidden = path.startswith(os.path.expanduser("~/."))
        return os.path.isfile(path) and not (
            path.startswith(self.exempt) or is_installed or is_hidden
        )

    def is_sent(self, path: str) -> bool:
        name = os.path.basename(path)
        copies = (os.path.join(at, name) for at, _, names in os.walk(self.home) if name in names)
        return any(filecmp.cmp(path, copy) for copy in copies)


def load(model: Table) -> Callable[..., Any]:
    path = os.path.abspath(model["file"])
    sys.path[:1] = [os.path.dirname(path), os.getcwd()]
    if model["is_pickled"]:
        return unpickle(path)
    name = os.path.basename(path)[: -len(".py")]
    specification: Any = importlib.util.spec_from_file_location(name, path)
    module = importlib.util.module_from_spec(specification)
    sys.modules.setdefault(name, module)
    specification.loader.exec_module(module)
    found: Any = module
    for key in model["name"].split("."):
        found = getattr(found, key, None)
    if not callable(found):
        raise Misfit(f"{model['file']} has no function `{model['name']}`")
    function: Callable[..., Any] = found
    return function


def unpickle(path: str) -> Callable[..., Any]:
    with open(path, "rb") as file:
        header = pickle.load(file)
        major, minor = header["python"]
        if (major, minor) != sys.version_info[:2]:
            raise Misfit(f"it was defined in Python {major}.{minor}, and runs in no other")
        # For tracebacks, since a notebook's cells are no files.
        for name, lines in header["sources"].items():
            linecache.cache[name] = (0, None, lines, name)
        function: Callable[..., Any] = pickle.load(file)
    return function


def keyword_filter(function: Callable[..., Any]) -> Callable[[str], bool]:
    try:
        parameters = inspect.signature(function).parameters
    except (TypeError, ValueError):
        return lambda name: True
    takes_any = any(parameter.kind is parameter.VAR_KEYWORD for parameter in parameters.values())
    return lambda name: takes_any or name in parameters


def read_inputs(request: Table) -> Table:
    inputs: Table = AS_FLOATS.decode(request["inputs"])
    for name in request["integers"]:
        if inputs[name].is_integer():
            inputs[name] = int(inputs[name])
    if isinstance(inputs.get("record"), dict):
        inputs["record"]["count"] = int(inputs["record"]["count"])
    return inputs


def plain(value: Any) -> Any:
    """`value` as JSON can hold it. What is no number becomes text, which the worker names."""
    if isinstance(value, (int, float)):
        return float(value)
    if isinstance(value, Mapping):
        return {str(key): plain(item) for key, item in value.items()}
    if isinstance(value, (list, tuple)):
        return [plain(item) for item in value]
    if hasattr(value, "tolist"):
        return plain(value.tolist())
    return str(value)


def outputs_of(returned: Any, names: Any) -> Any:
    if hasattr(returned, "_asdict"):
        returned = returned._asdict()
    if hasattr(returned, "keys"):
        returned = dict(returned)
        missing = [name for name in names if name not in returned]
        if missing:
            raise Misfit(f"the function has returned no `{missing[0]}`, only {list(returned)}")
        return plain(returned)
    if returned is None or len(names) != 1:
        wanted = f"a dict with the keys {names}" if len(names) != 1 else "a number or a dict"
        raise Misfit(f"the function must return {wanted}, not {returned!r:.80}")
    return {names[0]: plain(returned)}


def explain(error: BaseException) -> str:
    """Prints the traceback from the user's first frame on, and gives its last line."""
    if isinstance(error, Misfit):
        return str(error)
    frames = error.__traceback__
    while frames and frames.tb_frame.f_globals is globals():
        frames = frames.tb_next
    traceback.print_exception(type(error), error, frames, file=sys.__stderr__)
    return f"{type(error).__name__}: {error}".strip(": ").splitlines()[0][:300]


def log_here() -> None:
    """Sends what is printed to this folder's logs, from compiled code too."""
    for descriptor, name in ((1, "stdout.log"), (2, "stderr.log")):
        log = os.open(name, os.O_WRONLY | os.O_CREAT | os.O_APPEND, 0o666)
        os.dup2(log, descriptor)
        os.close(log)
        # The last call may have closed or replaced the stream.
        attribute = name[: -len(".log")]
        stream = getattr(sys, f"__{attribute}__")
        if stream.closed:
            stream = line_buffered(descriptor)
            setattr(sys, f"__{attribute}__", stream)
        setattr(sys, attribute, stream)


def line_buffered(descriptor: int) -> Any:
    return open(descriptor, "w", 1, encoding="utf-8", errors="backslashreplace", closefd=False)


def flush() -> None:
    for stream in (sys.__stdout__, sys.__stderr__):
        if stream and not stream.closed:
            stream.flush()
    C_LIBRARY.fflush(None)


def call(function: Any, takes: Callable[[str], bool], names: Any, request: Table) -> Table:
    """How the run has ended, as if it were a script's."""
    os.chdir(request["folder"])
    log_here()
    try:
        inputs = read_inputs(request)
        returned = function(**{name: value for name, value in inputs.items() if takes(name)})
        return {"code": 0, "returned": json.dumps(outputs_of(returned, names))}
    except SystemExit as exit:
        if exit.code is None or isinstance(exit.code, int):
            return {"code": (exit.code or 0) % 256}
        return {"code": 1, "error": explain(exit)}
    except Misfit as error:
        return {"misfit": str(error)}
    except BaseException as error:
        return {"code": 1, "error": explain(error)}
    finally:
        flush()


def main() -> None:
    requests, answers, process = open(os.dup(0), "rb"), open(os.dup(0), "wb"), os.getpid()
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    for descriptor, name in ((1, "stdout"), (2, "stderr")):
        stream = line_buffered(descriptor)
        setattr(sys, name, stream)
        setattr(sys, f"__{name}__", stream)
    faulthandler.enable(2)

    def answer(reply: Table) -> None:
        # A copy that the function has forked must not speak for it.
        if os.getpid() != process:
            os._exit(0)
        answers.write(json.dumps(reply, ensure_ascii=False).encode(errors="replace") + b"\n")
        answers.flush()

    model, reading = json.loads(sys.argv.pop()), Reading()
    try:
        function = load(model)
    except BaseException as error:
        reason = explain(error)
        flush()
        return answer({"code": 1, "error": reason})
    flush()
    answer({"code": 0})
    takes = keyword_filter(function)
    for line in requests:
        reply = call(function, takes, model["outputs"], json.loads(line))
        # Only a run that succeeds can carry a warning.
        answer({**reply, "stray": reading.stray()} if "returned" in reply else reply)


if __name__ == "__main__":
    main()
