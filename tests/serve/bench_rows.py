# SPDX-License-Identifier: MIT
"""The rows of make bench that put klfu serve beside memcached."""

import os
from pathlib import Path

from suite import Formula, Row, Suite, figure, plain

CALLS = {"get": "a get of one key", "batch": "a get of 32 keys", "set": "a set"}
TRANSPORTS = {"unix": "over a unix socket", "tcp": "over loopback TCP"}
SERVERS = {"serve": "klfu serve", "memcached": "memcached"}
TRACES = [name for name in ("oltp", "cloudphysics")
          if Path(os.environ.get("TRACES", ""), f"{name}.keys.xz").exists()]


def command(measures, rounds):
    return ["tests/serve/bench.sh", str(rounds), *measures]


def worse_ratio(call):
    figures = tuple(figure(f"{server}_{transport}.{call}")
                    for transport in TRANSPORTS for server in SERVERS)
    return Formula(figures, lambda unix, peer_unix, tcp, peer_tcp: min(peer_unix / unix,
                                                                       peer_tcp / tcp))


SPEED = [Row(f"serve_{call}_vs_memcached", f"{meaning}, on the worse transport", worse_ratio(call),
             at_least=0.9) for call, meaning in CALLS.items()]
SPEED += [Row(f"serve_{call}_{transport}" + ("" if server == "serve" else "_peer"),
              f"{meaning} {way}: {name} and the client", plain(f"{server}_{transport}.{call}"))
          for call, meaning in CALLS.items() for transport, way in TRANSPORTS.items()
          for server, name in SERVERS.items()]
HITS = [Row(f"serve_hits_{trace}" + ("" if server == "serve" else "_peer"),
            f"{trace}: {name}", plain(f"{trace}.{server}"))
        for trace in TRACES for server, name in SERVERS.items()]

SUITES = [Suite("klfu serve beside memcached, one thread each (instructions)", SPEED, command),
          Suite("klfu serve beside memcached, in equal memory (percent of hits)", HITS, command)]
