"""Both ends of a WebSocket: python websocket_peer.py serve PORT | call ADDRESS"""

import json
import sys

from websockets.exceptions import ConnectionClosed, InvalidStatus
from websockets.sync import client, server


def echo(socket):
    for message in socket:
        if message == "leave":
            socket.close(4001, "goodbye")
        else:
            socket.send(message)


def refuse_some(socket, request):
    return socket.respond(403, "This room is private") if request.path == "/private" else None


def serve(port):
    options = {"process_request": refuse_some, "subprotocols": ["chat"]}
    server.serve(echo, "127.0.0.1", int(port), **options).serve_forever()


def call(address):
    with client.connect(f"ws://{address}/", subprotocols=["chat"], proxy=None) as socket:
        assert socket.subprotocol == "chat"
        for message in ("สวัสดี", bytes(range(256)) * 2000):
            socket.send(message)
            assert socket.recv(20) == message
        assert socket.ping().wait(20)
        socket.send("leave")
        try:
            raise AssertionError(socket.recv(20))
        except ConnectionClosed as closed:
            assert (closed.rcvd.code, closed.rcvd.reason) == (4001, "goodbye")
    try:
        with client.connect(f"ws://{address}/private", proxy=None):
            raise AssertionError("the upgrade was accepted")
    except InvalidStatus as refused:
        assert json.loads(refused.response.body)["error"]["message"] == "This room is private"


{"serve": serve, "call": call}[sys.argv[1]](sys.argv[2])
