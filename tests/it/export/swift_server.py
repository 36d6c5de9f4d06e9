"""Runs Swift's proxy, account, container and object servers in one process, on loopback.

Arguments: a directory for the data, the proxy's port, memcached's port and the password of
test:tester.
"""

import logging
import sys
from pathlib import Path

import eventlet
import eventlet.wsgi
from swift.account.server import AccountController
from swift.common import utils
from swift.common.middleware import listing_formats, memcache, tempauth
from swift.common.ring import RingBuilder
from swift.common.wsgi import SwiftHttpProtocol
from swift.container.server import ContainerController
from swift.obj.server import ObjectController
from swift.proxy.server import Application

HOST = "127.0.0.1"


class NoSyslog(logging.NullHandler):
    """Takes the place of the handler with which Swift would write to the machine's log."""

    def __init__(self, *_args: object, **_options: object) -> None:
        super().__init__()


def serve(listener: object, application: object) -> None:
    eventlet.wsgi.server(listener, application, protocol=SwiftHttpProtocol, log_output=False)


def write_ring(path: Path, port: int) -> None:
    builder = RingBuilder(2, 1, 1)
    builder.add_dev({"region": 1, "zone": 1, "weight": 1, "ip": HOST, "port": port, "device": "d"})
    builder.rebalance()
    builder.get_ring().save(str(path))


def main(directory: str, port: str, memcached_port: str, password: str) -> None:
    utils.eventlet_monkey_patch()
    utils.HASH_PATH_SUFFIX = b"tests"
    utils.ThreadSafeSysLogHandler = NoSyslog
    Path(directory, "d").mkdir()
    settings = {
        "swift_dir": directory,
        "devices": directory,
        "mount_check": "false",
        "account_autocreate": "true",
        "conn_timeout": "60",
        "node_timeout": "60",
        "container_update_timeout": "60",
        "memcache_servers": f"{HOST}:{memcached_port}",
        "user_test_tester": f"{password} .admin",
    }
    servers = {
        "account": AccountController,
        "container": ContainerController,
        "object": ObjectController,
    }
    for name, server in servers.items():
        listener = eventlet.listen((HOST, 0))
        write_ring(Path(directory, f"{name}.ring.gz"), listener.getsockname()[1])
        eventlet.spawn(serve, listener, server(settings))

    proxy = Application(settings)
    for middleware in (tempauth, listing_formats, memcache):
        proxy = middleware.filter_factory(settings)(proxy)
    serve(eventlet.listen((HOST, int(port))), proxy)


if __name__ == "__main__":
    main(*sys.argv[1:])
