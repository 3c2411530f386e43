"""The HTTP service round an operator."""

import hmac
import socket
import ssl
import threading
from collections.abc import Callable
from pathlib import Path

import uvicorn
from fastapi import FastAPI, HTTPException, Request, Response
from fastapi.concurrency import run_in_threadpool

import iescore as ies
from ies_market.remote import wire
from ies_market.remote.home import INTERIOR_VERBS, Home

_VERBS = ("hello", "recognises", "prepare", "respond", "quote", "confirm", *INTERIOR_VERBS)


def service(home: Home, token: str) -> FastAPI:
    app = FastAPI(openapi_url=None)
    one_at_a_time = threading.Lock()

    def answer(verb: str, body: bytes) -> bytes:
        with one_at_a_time:
            return wire.encode(home.handle(verb, wire.decode(body)))

    @app.post(f"/v{wire.PROTOCOL}/{{verb}}")
    async def call(verb: str, request: Request) -> Response:
        offered = request.headers.get("authorization", "").encode()
        if not hmac.compare_digest(offered, f"Bearer {token}".encode()):
            raise HTTPException(401, "the token is wrong", {"WWW-Authenticate": "Bearer"})
        if verb not in _VERBS:
            raise HTTPException(404, "there is no such request")
        body = await _body(request)
        try:
            return Response(
                await run_in_threadpool(answer, verb, body), media_type="application/json"
            )
        except wire.MessageError as error:
            raise HTTPException(400, str(error)) from error

    return app


async def _body(request: Request) -> bytes:
    if request.headers.get("content-type", "").partition(";")[0].strip() != "application/json":
        raise HTTPException(415, "only JSON is accepted")
    body = bytearray()
    async for chunk in request.stream():
        body += chunk
        if len(body) > wire.MOST_BYTES:
            raise HTTPException(413, f"a message may have {wire.MOST_BYTES} bytes")
    return bytes(body)


def listen(
    app: FastAPI,
    host: str,
    port: int,
    tls: tuple[Path, Path | None] | None,
    ready: Callable[[str], None],
) -> None:
    """Serve until interrupted. `ready` is told the URL once connections are accepted."""
    cert, key = tls or (None, None)
    config = uvicorn.Config(app, log_level="warning", ssl_certfile=cert, ssl_keyfile=key)
    try:
        config.load()
    except (OSError, ssl.SSLError) as error:
        raise ies.InputError.at("--cert", f"cannot be used ({error})", "Give PEM files.") from error
    try:
        family = socket.AF_INET6 if ":" in host else socket.AF_INET
        listener = socket.create_server((host, port), family=family)
    except OSError as error:
        problem = f"cannot be listened on ({error.strerror})"
        raise ies.InputError.at(f"{host}:{port}", problem, "Choose another --port.") from error
    # Otherwise each small reply waits for a delayed acknowledgement.
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    shown = f"[{host}]" if ":" in host else host
    ready(f"{'https' if tls else 'http'}://{shown}:{listener.getsockname()[1]}")
    uvicorn.Server(config).run([listener])
