# SPDX-License-Identifier: MIT
"""Talking to a server in raw bytes, and starting one."""

import fcntl
import os
import socket
import struct
import subprocess
import termios
import threading
import time
import unittest

from support import PATIENCE, eventually

HEADER = struct.Struct(">BBHBBHIIQ")


def connect(address):
    connection = socket.socket(socket.AF_UNIX if isinstance(address, str) else socket.AF_INET)
    connection.settimeout(PATIENCE)
    try:
        connection.connect(address)
    except OSError:
        connection.close()
        raise
    return connection


def send_bytewise(connection, request):
    """Wait until the server has read each byte, so that it never sees two at once."""
    for byte in request:
        connection.send(bytes([byte]))
        while any(fcntl.ioctl(connection, termios.TIOCOUTQ, bytes(4))):
            time.sleep(0.00001)


def talk(address, request, send=socket.socket.sendall):
    """Send everything, close that direction, and return all that comes back."""
    with connect(address) as connection, connection.makefile("rb") as replies:
        def write():
            send(connection, request)
            connection.shutdown(socket.SHUT_WR)

        writer = threading.Thread(target=write)
        writer.start()
        try:
            return replies.read()
        finally:
            writer.join()


def text(script):
    """'|' stands for CR LF."""
    return script.replace("|", "\r\n").encode("latin-1")


def storing(key, value, verb=b"set"):
    return b"%s %s 0 0 %d\r\n%s\r\n" % (verb, key, len(value), value)


def packet(opcode, key=b"", extras=b"", value=b"", cas=0, opaque=0):
    body = extras + key + value
    return HEADER.pack(0x80, opcode, len(key), len(extras), 0, 0, len(body), opaque, cas) + body


def packets(stream):
    """Yield the fields of each header, as a list, and the body."""
    while stream:
        fields = list(HEADER.unpack_from(stream))
        end = HEADER.size + fields[6]
        yield fields, stream[HEADER.size:end]
        stream = stream[end:]


def stop(process):
    process.terminate()
    return process.communicate()[0]


class WithProcesses(unittest.TestCase):
    maxDiff = 2000

    def start(self, *command):
        process = subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.STDOUT,
                                   text=True)
        self.addCleanup(lambda: process.stdout.closed or stop(process))
        return process

    def start_server(self, *command):
        server = self.start(*command)
        line = server.stdout.readline()
        self.assertRegex(line, "^listening on ")
        server.address = line.split()[-1]
        self.addCleanup(lambda: server.returncode is None and self.stop_server(server))
        return server

    def stop_server(self, server):
        output = stop(server)
        self.assertEqual(server.returncode, 0, output)

    def start_memcached(self, path):
        user = () if os.geteuid() else ("-u", "root")
        # While another thread refers to a counter, memcached replaces it and so drops its flags.
        peer = self.start("memcached", *user, "-s", path, "-t", "1", "-I", "16m",
                          "-o", "no_lru_maintainer,no_lru_crawler")
        self.addCleanup(peer.kill)
        with socket.socket(socket.AF_UNIX) as probe:
            eventually(lambda: peer.poll() or probe.connect_ex(path) == 0)
        self.assertIsNone(peer.poll())
        return path
