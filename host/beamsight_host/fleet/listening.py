"""Taking a port before anything else starts, so that a busy one is a plain error."""

import errno
import ipaddress
import socket

from beamsight.errors import BeamsightError, InputError

LOOPBACK = "127.0.0.1"


def is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host.lower() == "localhost"


def listen(host: str, port: int, remedy: str) -> socket.socket:
    try:
        family = socket.AF_INET6 if ":" in host else socket.AF_INET
        listener = socket.create_server((host, port), family=family, backlog=1024)
    except (OSError, TypeError) as error:
        if getattr(error, "errno", None) == errno.EADDRINUSE:
            raise BeamsightError(f"port {port} is in use: choose another with {remedy}") from error
        raise InputError(f"can't listen on {host}:{port}: {error}") from error
    # Inherited by each connection. asyncio sets it only on sockets of its own making.
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    return listener
