"""A real UM-Bridge server for a tie rod, on a free loopback port that it prints."""

import socket
import sys
import time
from pathlib import Path
from typing import Any

import umbridge
from aiohttp import web

Vectors = list[list[float]]
#: A factor on the stress, which stands for an edit of the function.
EDITED = Path("edited")


class Rod(umbridge.Model):  # type: ignore[misc]
    def get_input_sizes(self, config: Any) -> list[int]:
        return [1, 1]

    def get_output_sizes(self, config: Any) -> list[int]:
        return [2]

    def __call__(self, inputs: Vectors, config: Any) -> Vectors:
        (load,), (area,) = inputs
        time.sleep(config.get("sleep", 0))
        if config.get("raise"):
            raise ValueError("the mesh is tangled")
        factor = EDITED.read_text() if EDITED.exists() else config.get("factor", 1)
        return [[load / area * float(factor), 7.8 * area]]

    def gradient(self, _: int, by: int, inputs: Vectors, sens: list[float], config: Any) -> Any:
        (load,), (area,) = inputs
        return [sens[0] / area if by == 0 else -sens[0] * load / area**2 + 7.8 * sens[1]]

    def supports_evaluate(self) -> bool:
        return True

    def supports_gradient(self) -> bool:
        return True


@web.middleware
async def count(request: Any, handler: Any) -> Any:
    """Adds a character to the file `asked` for each request for the input sizes."""
    if request.path == "/InputSizes":
        with open("asked", "a") as file:
            file.write(".")
    return await handler(request)


def serve(app: Any, **_: Any) -> None:
    app.middlewares.append(count)
    run_app(app, sock=listener)


# `serve_models` takes no host, and would listen on every interface.
listener, run_app = socket.create_server(("127.0.0.1", 0)), web.run_app
vars(web)["run_app"] = serve
print(listener.getsockname()[1], file=sys.stderr, flush=True)
umbridge.serve_models([Rod("rod")])
