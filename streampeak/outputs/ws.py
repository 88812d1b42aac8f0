"""A WebSocket server that only sends: each message as JSON, to every client."""

import asyncio
import json
import logging
import threading
from typing import Any

from streampeak.core.errors import InputError, require
from streampeak.outputs import Message, OutputOptions, host_and_port

MOST_UNSENT_BYTES = 2**16  # A client this far behind is dropped: it would be acting on old commands.
QUIET = logging.Logger("streampeak-websockets", logging.CRITICAL)


class WebSocket:
    """A browser lets any page connect to this computer, so pages are refused unless their origin is allowed."""

    def __init__(self, address: str, options: OutputOptions) -> None:
        self._library = require("websockets.asyncio.server", extra="control", purpose="The ws: output")
        host, port = host_and_port(address, "ws:PORT")
        origins = [None, *(origin.rstrip("/") for origin in options.origins)]  # Other programs send no origin.
        self._loop = asyncio.new_event_loop()

        async def start() -> Any:
            return await self._library.serve(
                self._ignore, host, port, origins=origins, max_size=1024, close_timeout=0.3, logger=QUIET
            )

        try:
            self._server = self._loop.run_until_complete(start())
        except OSError as error:
            self._loop.close()
            raise InputError(f"Cannot listen on {host}:{port}: {error.strerror}. Choose another port.") from error
        self._thread = threading.Thread(target=self._loop.run_forever, name="websocket", daemon=True)
        self._thread.start()

    @staticmethod
    async def _ignore(client: Any) -> None:
        async for _ in client:
            pass

    def _broadcast(self, line: str) -> None:
        for client in self._server.connections:
            if client.transport.get_write_buffer_size() > MOST_UNSENT_BYTES:
                client.transport.abort()
        self._library.broadcast(self._server.connections, line)

    def send(self, message: Message) -> None:
        self._loop.call_soon_threadsafe(self._broadcast, json.dumps(message.to_dict()))

    def fault(self) -> str | None:
        return None

    def close(self) -> None:
        async def finish() -> None:
            self._server.close()
            await asyncio.wait([asyncio.ensure_future(self._server.wait_closed())], timeout=1.0)

        asyncio.run_coroutine_threadsafe(finish(), self._loop).result()
        self._loop.call_soon_threadsafe(self._loop.stop)
        self._thread.join()
        self._loop.close()
