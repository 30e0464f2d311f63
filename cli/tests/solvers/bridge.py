"""A real UM-Bridge server for a tie rod, on a free loopback port that it prints."""

import socket
import sys
import time
from typing import Any

import umbridge
from aiohttp import web

Vectors = list[list[float]]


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
        return [[load / area * float(config.get("factor", 1)), 7.8 * area]]

    def gradient(self, _: int, by: int, inputs: Vectors, sens: list[float], config: Any) -> Any:
        (load,), (area,) = inputs
        return [sens[0] / area if by == 0 else -sens[0] * load / area**2 + 7.8 * sens[1]]

    def supports_evaluate(self) -> bool:
        return True

    def supports_gradient(self) -> bool:
        return True


# `serve_models` takes no host, and would listen on every interface.
listener, run_app = socket.create_server(("127.0.0.1", 0)), web.run_app
vars(web)["run_app"] = lambda app, **_: run_app(app, sock=listener)
print(listener.getsockname()[1], file=sys.stderr, flush=True)
umbridge.serve_models([Rod("rod")])
