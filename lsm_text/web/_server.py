"""The server: for this machine's browser only, and with a bound on all that it is asked."""

import asyncio
import json
import re
import socket
from collections.abc import Sequence
from contextlib import closing
from pathlib import Path
from typing import Annotated, Any

import uvicorn
from pydantic import Field
from starlette.applications import Starlette
from starlette.concurrency import iterate_in_threadpool, run_in_threadpool
from starlette.datastructures import Headers, MutableHeaders
from starlette.middleware import Middleware
from starlette.requests import ClientDisconnect, Request
from starlette.responses import JSONResponse, Response
from starlette.routing import Mount, Route
from starlette.staticfiles import StaticFiles
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from lsm_text._base.errors import LsmTextError, require
from lsm_text.config._layering import Section, validated
from lsm_text.model import run_of
from lsm_text.web._frames import Stage

LONGEST_PROMPT = 1000  # characters
LONGEST_TEXT = 5000
_MOST_AT_ONCE = 200  # new characters
_LARGEST_BODY = 100_000  # bytes
# On any port, since a forwarded one differs from ours.
_LOOPBACK = re.compile(r"(localhost|127\.0\.0\.1|\[::1\])(:[0-9]{1,5})?")
_HEADERS = {
    "Content-Security-Policy": "default-src 'self'; frame-ancestors 'none'; form-action 'none'",
    "X-Content-Type-Options": "nosniff",
    "Cache-Control": "no-cache",
}


class _OfARun(Section):
    run: Annotated[int, Field(ge=0)] = 0
    name: str | None = None  # as the page knows that run


class _Question(_OfARun):
    neuron: int


class _Order(_OfARun):
    prompt: str = ""
    written: str = ""
    seed: Annotated[int, Field(ge=0, lt=2**53)] = 0
    temperature: Annotated[float, Field(ge=0, le=100)] = 0.7
    count: Annotated[int, Field(ge=0, le=_MOST_AT_ONCE)] = 0
    shown: Annotated[int, Field(ge=0)] = 0
    noise: Annotated[float, Field(ge=0)] | None = None  # Hz, if not the run's own
    silenced: Annotated[float, Field(ge=0, le=1)] = 0  # the share of the neurons


class _LocalOnly:
    """Refuses another site's scripts, also when they come by a name that resolves to here."""

    def __init__(self, app: ASGIApp) -> None:
        self._app = app

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        async def with_headers(message: Message) -> None:
            if message["type"] == "http.response.start":
                MutableHeaders(scope=message).update(_HEADERS)
            await send(message)

        headers = Headers(scope=scope)
        host = headers.get("host", "").lower()
        local = _LOOPBACK.fullmatch(host) and headers.get("origin") in (None, f"http://{host}")
        answer = self._app if local else _refusal("this server answers only its own page", 403)
        await answer(scope, receive, with_headers)


def _refusal(reason: str, status: int) -> Response:
    return Response(json.dumps({"error": reason}), status, media_type="application/json")


async def _values(request: Request) -> Any:
    body = b""
    async for piece in request.stream():
        body += piece
        limits = f"{LONGEST_PROMPT:,} characters of prompt and {LONGEST_TEXT:,} of text"
        require(len(body) <= _LARGEST_BODY, f"the request is too long; the page takes {limits}")
    try:
        values = json.loads(body)
        json.dumps(values, ensure_ascii=False).encode()  # which fails on half a surrogate pair
    except (ValueError, RecursionError):
        raise LsmTextError("the request is not valid JSON text") from None
    return values


async def _order(request: Request) -> _Order:
    order: _Order = validated(_Order, await _values(request))
    require(
        len(order.prompt) <= LONGEST_PROMPT,
        f"the prompt has {len(order.prompt):,} characters, and the page takes {LONGEST_PROMPT:,}; "
        "shorten it, or use lsm-text generate",
    )
    require(
        len(order.written) + order.count <= LONGEST_TEXT,
        f"the page writes {LONGEST_TEXT:,} characters at most; restart, or use lsm-text generate",
    )
    return order


async def _check_reader(request: Request) -> None:
    if await request.is_disconnected():
        raise ClientDisconnect


def app_for(stages: Sequence[Stage]) -> Starlette:
    async def runs(request: Request) -> Response:
        facts = {"runs": [stage.facts() for stage in stages], "longest": LONGEST_TEXT}
        return Response(json.dumps(facts), media_type="application/json")

    def stage_for(asked: _OfARun) -> Stage:
        is_known = asked.run < len(stages) and asked.name in (None, stages[asked.run].name)
        require(is_known, f"the server has no run {asked.name or asked.run} here; reload the page")
        return stages[asked.run]

    async def write(request: Request) -> Response:
        order = await _order(request)
        stage = stage_for(order)
        frames = []
        with closing(stage.frames(**order.model_dump(exclude={"run", "name"}))) as work:
            async for frame in iterate_in_threadpool(work):
                await _check_reader(request)
                if frame is not None:
                    frames.append(frame)
        return JSONResponse({"frames": frames, "reading": stage.reading(order.prompt)})

    async def neuron(request: Request) -> Response:
        question = validated(_Question, await _values(request))
        stage = stage_for(question)
        async with one_at_a_time:  # each takes seconds, and only a reader's last click is wanted
            await _check_reader(request)
            return JSONResponse(await run_in_threadpool(stage.neuron, question.neuron))

    one_at_a_time = asyncio.Lock()
    faults: Any = {
        LsmTextError: lambda _, error: _refusal(str(error), 400),
        ClientDisconnect: lambda *_: Response(status_code=204),
    }
    routes = [
        Route("/api/runs", runs),
        Route("/api/write", write, methods=["POST"]),
        Route("/api/neuron", neuron, methods=["POST"]),
        Mount("/", _Files(directory=Path(__file__).parent / "static", html=True)),
    ]
    return Starlette(routes=routes, middleware=[Middleware(_LocalOnly)], exception_handlers=faults)


class _Files(StaticFiles):
    def file_response(self, full_path: Any, *arguments: Any, **options: Any) -> Response:
        response = super().file_response(full_path, *arguments, **options)
        if str(full_path).endswith(".js"):  # Windows may call it plain text, which no browser runs
            response.headers["Content-Type"] = "text/javascript; charset=utf-8"
        return response


def load_runs(folders: Sequence[Path]) -> list[Stage]:
    """Named by their folders. Each writes a character, so that its kernels are ready."""
    names = [folder.resolve().name for folder in folders]
    names = names if len(set(names)) == len(names) else list(map(str, folders))
    stages = [Stage(name, run_of(folder)) for name, folder in zip(names, folders, strict=True)]
    for stage in stages:
        list(stage.frames(stage.suggestion, "", seed=0, temperature=1, count=1, shown=0))
    return stages


def listen(port: int) -> socket.socket:
    try:
        return socket.create_server(("127.0.0.1", port))
    except OSError as error:
        raise LsmTextError(
            f"cannot listen on port {port}: {error.strerror}; give another --port, or 0 for any"
        ) from None


def server_for(stages: Sequence[Stage]) -> uvicorn.Server:
    app = app_for(stages)
    return uvicorn.Server(uvicorn.Config(app, log_level="warning", lifespan="off", ws="none"))
