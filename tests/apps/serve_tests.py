# SPDX-License-Identifier: MIT
"""klfu serve against the module, with raw sockets and with real clients."""

import os
import re
import resource
import shlex
import socket
import subprocess
import threading
import time
import types
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import klfu
from pymemcache import serde
from pymemcache.client.base import Client
from pymemcache.exceptions import MemcacheServerError

import clients
import comparison
import support
import wire
from support import PATIENCE, eventually, tool
from wire import WithProcesses, storing

SOCKET = "/run/klfu/test.sock"
MIB = 1 << 20
TOO_LARGE = b"SERVER_ERROR object too large for cache\r\n"
VERSION = b"VERSION 1.6.18-klfu-"


def connect():
    return wire.connect(SOCKET)


def talk(request, address=SOCKET):
    return wire.talk(address, request)


def kilobytes(process, field):
    return int(re.search(rf"{field}:\s*(\d+)", Path(f"/proc/{process.pid}/status").read_text())[1])


class WithServer(WithProcesses):
    def setUp(self):
        self.cache = klfu.Cache("test", size="64M", ttl=777)
        self.addCleanup(lambda: klfu.Cache("test", size="1M").destroy())
        self.server = self.launch()

    def launch(self, *options):
        return self.start_server("klfu", "serve", "test", *options)

    def serve(self, *options):
        return self.launch(*options).address

    def restart(self, *options):
        self.stop_server(self.server)
        self.server = self.launch(*options)

    def expect(self, *script):
        """Pipeline the requests of (request, reply) pairs; '|' stands for CR LF."""
        requests, replies = ("".join(f"{line}|" for line in lines) for lines in zip(*script))
        got = talk(requests.replace("|", "\r\n").encode())
        self.assertEqual(got.decode().replace("\r\n", "|"), replies)

    def meta(self, key):
        line = tool("get", "--meta", "test", key).split(b"\n")[0].decode()
        return types.SimpleNamespace(**{name: int(number) for name, number in
                                        re.findall(r"(version|tag)=(\d+)", line)})

    def assertLifetime(self, key, seconds):
        self.assertTrue(seconds - PATIENCE < self.cache.ttl(key) <= seconds, self.cache.ttl(key))


class Protocol(WithServer):
    def test_flags_are_the_tag_and_cas_is_the_version(self):
        self.expect(("set k 4294967295 0 3|a|", "STORED"))
        meta = self.meta("k")
        self.assertEqual((self.cache["k"], meta.tag), (b"a\r\n", 2**32 - 1))
        self.expect(("gets absent k", f"VALUE k 4294967295 3 {meta.version}|a||END"),
                    ("cas k 1 0 1 0|b", "EXISTS"),
                    (f"cas k 2 0 1 {meta.version}|c", "STORED"),
                    (f"cas k 3 0 1 {meta.version}|d", "EXISTS"),
                    ("cas absent 0 0 1 1|e", "NOT_FOUND"),
                    ("get k", "VALUE k 2 1|c|END"))
        version = self.meta("k").version
        self.cache["k"] = b""
        self.expect((f"cas k 0 0 1 {version}|f", "EXISTS"), ("get k", "VALUE k 0 0||END"))

    def test_a_token_fits_a_double_and_none_from_an_earlier_cache_matches(self):
        def tokens():
            replies = talk(b"ms k 1 c\r\nv\r\n" * 2000)
            return [int(token) for token in re.findall(rb" c(\d+)", replies)]

        earlier = tokens()
        tool("dump", "test", "/tmp/tokens.dump")
        self.stop_server(self.server)
        self.cache.destroy()
        tool("restore", "test", "/tmp/tokens.dump")
        self.serve()
        self.expect((f"cas k 0 0 1 {earlier[-1]}|w", "EXISTS"))
        self.assertEqual(len({float(token) for token in earlier + tokens()}), 4000)
        self.assertLess(max(earlier), 2**53)

    def test_both_forms_of_expiry_time(self):
        now = int(time.time())
        for key, exptime in ("never", 0), ("month", 2592000), ("date", now + 5000), ("brief", 1):
            self.expect((f"set {key} 0 {exptime} 0|", "STORED"))
        self.assertIsNone(self.cache.ttl("never"))
        self.assertLifetime("month", 2592000)
        self.assertLifetime("date", 5000)
        self.expect(("touch never 3000", "TOUCHED"), ("touch absent 1", "NOT_FOUND"),
                    ("gat 4000 month absent", "VALUE month 0 0||END"), ("touch date 0", "TOUCHED"))
        self.assertLifetime("never", 3000)
        self.assertLifetime("month", 4000)
        self.assertIsNone(self.cache.ttl("date"))
        time.sleep(1.02)
        self.expect(("get brief", "END"))

    def test_a_time_that_has_passed_leaves_the_key_absent(self):
        for past in -1, 2592001, 4294967295:
            self.cache.set_many(dict.fromkeys("srctga", b"old"))
            self.expect((f"set s 0 {past} 0|", "STORED"), (f"replace r 0 {past} 0|", "STORED"),
                        (f"cas c 0 {past} 0 {self.meta('c').version}|", "STORED"),
                        (f"touch t {past}", "TOUCHED"), (f"gat {past} g", "VALUE g 0 3|old|END"),
                        (f"add a 0 {past} 0|", "NOT_STORED"), (f"add new 0 {past} 0|", "STORED"),
                        (f"replace new 0 {past} 0|", "NOT_STORED"),
                        (f"cas a 0 {past} 0 0|", "EXISTS"))
            self.assertEqual(dict(self.cache), {b"a": b"old"})

    def test_edits_keep_flags_and_deadline(self):
        self.expect(("set k 5 9000 1|2", "STORED"), ("append k 6 1 1|3", "STORED"),
                    ("prepend k 7 -1 1|1", "STORED"), ("incr k 7", "130"), ("decr k 31", "99"),
                    ("get k", "VALUE k 5 2|99|END"), ("append absent 0 0 1|x", "NOT_STORED"),
                    ("set forever 0 0 1|1", "STORED"), ("incr forever 1", "2"))
        self.assertLifetime("k", 9000)
        self.assertIsNone(self.cache.ttl("forever"))

    def test_counters_are_unsigned(self):
        refusal = "CLIENT_ERROR cannot increment or decrement non-numeric value"
        self.cache.set_many({"n": b"18446744073709551614", "empty": b"", "over": b"9" * 20})
        self.cache.incr("negative", -1)
        self.expect(("incr n 1", "18446744073709551615"), ("incr n 3", "2"), ("decr n 5", "0"),
                    ("incr absent 1", "NOT_FOUND"), ("incr negative 1", refusal),
                    ("incr empty 1", refusal), ("decr over 1", refusal))
        self.assertEqual(self.cache.incr("n"), 1)

    def test_two_servers_and_a_native_client_lose_no_increment(self):
        self.serve("--socket", "/tmp/second", "--threads", "2")
        self.cache["n"] = b"0"
        senders = [threading.Thread(target=talk, args=(b"incr n 1 noreply\r\n" * 2000, address))
                   for address in (SOCKET, "/tmp/second", "/tmp/second")]
        for sender in senders:
            sender.start()
        for _ in range(500):
            self.cache.incr("n")
        for sender in senders:
            sender.join()
        self.assertEqual(self.cache["n"], b"6500")

    def test_flush_all_with_a_delay(self):
        self.expect(("set k 0 0 0|", "STORED"), ("flush_all 9000", "OK"),
                    ("get k", "VALUE k 0 0||END"), ("flush_all 1", "OK"))
        eventually(lambda: "k" not in self.cache)
        self.expect(("set k 0 0 0|", "STORED"), ("flush_all 9000", "OK"))
        self.restart()
        self.assertNotIn("k", self.cache)

    def test_stats(self):
        self.expect(("get old", "END"), ("stats reset", "RESET"), ("set k 0 0 0|", "STORED"),
                    ("get k absent", "VALUE k 0 0||END"), ("stats junk", "ERROR"))
        self.cache.get("k")
        stats = dict(re.findall(r"STAT (\S+) (\S+)", talk(b"stats\r\n").decode()))
        expected = {"pid": self.server.pid, "cmd_get": 2, "cmd_set": 1, "get_hits": 2,
                    "get_misses": 1, "curr_items": 1, "curr_connections": 1,
                    "limit_maxbytes": 64 * MIB}
        self.assertEqual({name: int(stats[name]) for name in expected}, expected)

    def test_each_get_is_counted_once(self):
        self.cache.set_many({"small": b"1", "large": bytes(3000)})
        self.assertEqual(talk(b"get small large absent small\r\n" * 3).count(b"VALUE"), 9)
        self.assertIn(b"STAT get_hits 9\r\nSTAT get_misses 3\r\n", talk(b"stats\r\n"))

    def test_gets_use_the_mapping(self):
        self.cache["k"] = b"v"
        talk(b"get k\r\n" * 8000)
        for request in b"get k\r\n", b"mg k v R9\r\n":
            talk(b"stats reset\r\n" + request * 100)
            self.assertGreater(int(re.search(rb"mapped_hits\W+(\d+)",
                                             tool("stats", "test", "--json"))[1]), 50)


class Leases(WithServer):
    def test_a_local_process_waits_for_the_client_that_won(self):
        reply = talk(b"mg k N9000 c\r\n")
        self.assertRegex(reply, rb"^HD c\d+ W\r\n")
        self.assertNotIn("k", self.cache)
        with self.assertRaises(TimeoutError):
            self.cache.get_or_load("k", lambda: b"local", timeout=0.05)
        self.expect((f"ms k 6 C{reply.split()[1][1:].decode()}|remote", "HD"))
        self.assertEqual(self.cache.get_or_load("k", lambda: b"local"), b"remote")

    def test_a_client_loses_to_a_local_loader(self):
        replies = []
        self.cache.get_or_load("k", lambda: replies.append(talk(b"mg k N9000 v\r\n")) or b"local",
                               lease=9000)
        self.assertEqual(replies, [b"VA 0 Z\r\n\r\n"])
        self.expect(("mg k N9000 v", "VA 5|local"))

    def test_servers_share_the_right_to_recache(self):
        second = self.serve("--socket", "/tmp/second")
        self.expect(("ms k 1 T5000|v", "HD"), ("mg k R9000", "HD W"))
        self.assertEqual(talk(b"mg k R9000\r\n", second), b"HD Z\r\n")
        self.cache.set("k", b"w", ttl=5000)
        self.assertEqual(talk(b"mg k R9000\r\n", second), b"HD W\r\n")

    def test_a_value_stays_stale_until_it_is_written(self):
        self.expect(("ms k 1|v", "HD"), ("md k I", "HD"), ("mg k N9000 v", "VA 1 X W|v"))
        self.restart()
        self.expect(("mg k N9000", "HD X W"), ("mg k", "HD Z X"))
        self.assertEqual(self.cache["k"], b"v")
        self.cache["k"] = b"w"
        self.expect(("mg k v", "VA 1|w"))

    def test_an_add_loses_to_a_load_anywhere(self):
        second, add = self.serve("--socket", "/tmp/second"), b"add k 0 0 1\r\nv\r\n"
        self.expect(("mg k N9000", "HD W"))
        self.assertEqual(talk(add, second), b"NOT_STORED\r\n")
        self.cache.delete("k")
        self.assertEqual(self.cache.get_or_load("k", lambda: talk(add), lease=9000),
                         b"NOT_STORED\r\n")

    def test_the_loser_of_two_adds_finds_the_value(self):
        addresses = [SOCKET, self.serve("--socket", "/tmp/second", "--threads", "2"), "/tmp/second"]
        script = b"".join(b"add %d 0 0 1\r\n0\r\nincr %d 1\r\n" % (n, n) for n in range(3000))
        with ThreadPoolExecutor() as pool:
            replies = b"\n".join(pool.map(lambda address: talk(script, address), addresses))
        self.assertEqual(replies.split().count(b"STORED"), 3000)
        self.assertEqual(list(self.cache.values()), [b"3"] * 3000)

    def test_an_add_needs_no_lease(self):
        limit = Path("/sys/module/klfu/parameters/max_leases")
        self.addCleanup(limit.write_text, limit.read_text())
        limit.write_text("0")
        self.expect(("mg k N9000", "EN"), ("add k 0 0 1|v", "STORED"),
                    ("add k 0 0 1|w", "NOT_STORED"))

    def test_a_win_lapses_and_a_delete_voids_it(self):
        self.expect(("mg k N1", "HD W"), ("mg j N9000", "HD W"), ("md j", "NF"),
                    ("mg j N9000", "HD W"))
        eventually(lambda: talk(b"mg k N1\r\n") == b"HD W\r\n")


if comparison.has_peer():
    class AsMemcached(comparison.Comparison, WithServer):
        directory, ours = "/tmp", SOCKET
        seeds = range(3)
        bytewise_seeds = range(0)


class Limits(WithServer):
    def test_the_largest_value_passes_and_one_more_byte_removes_it(self):
        value = bytes(range(256)) * (16 * MIB // 256)
        replies = talk(storing(b"k", value) + storing(b"k", b"x", b"append") + b"get k\r\n")
        self.assertTrue(replies == b"STORED\r\n%sVALUE k 0 %d\r\n%s\r\nEND\r\n" % (
            TOO_LARGE, len(value), value), replies[:100])
        self.assertEqual(talk(storing(b"k", value + b"x") + b"get k\r\n"), TOO_LARGE + b"END\r\n")

    def test_a_set_over_the_size_of_the_cache_removes_the_old_value(self):
        tool("resize", "test", "--bytes", "1M")
        self.cache.set_many({"set": b"old", "quiet": b"old", "replace": b"old"})
        large = bytes(MIB + 1)
        self.assertEqual(talk(storing(b"set", large) + storing(b"replace", large, b"replace") +
                              b"set quiet 0 0 %d noreply\r\n%s\r\n" % (len(large), large)),
                         2 * TOO_LARGE)
        self.assertEqual(list(self.cache), [b"replace"])

    def test_floods_take_bounded_memory(self):
        self.cache["k"] = bytes(60000)
        talk(b"get k\r\n")
        before = kilobytes(self.server, "VmHWM")
        self.assertEqual(talk(b"x" * 8 * MIB), b"CLIENT_ERROR line too long\r\n")
        self.assertEqual(talk(b"set big 0 0 2000000000\r\n" + bytes(8 * MIB)), TOO_LARGE)
        with connect() as deaf:
            deaf.settimeout(1)
            self.assertRaises(TimeoutError, deaf.sendall, b"get k\r\n" * MIB)
            self.assertIn(VERSION, talk(b"version\r\n"))
        self.assertLess(kilobytes(self.server, "VmHWM") - before, 2048)

    def test_a_thousand_clients_that_do_not_read(self):
        resource.setrlimit(resource.RLIMIT_NOFILE, (2048, 2048))
        self.restart("--threads", "2")
        self.cache["k"] = bytes(60000)
        before = kilobytes(self.server, "VmHWM")
        for _ in range(1000):
            self.enterContext(connect()).sendall(b"get k\r\n" * 100)
        self.assertIn(b"curr_connections 1001\r", talk(b"stats\r\n"))
        self.assertEqual(talk(b"mg k s\r\n"), b"HD s60000\r\n")
        self.assertLess(kilobytes(self.server, "VmHWM") - before, 1000 * 128)

    def test_connections_are_limited(self):
        self.restart("--max-connections", "1")
        with connect(), connect() as second:
            self.assertEqual(second.recv(100), b"SERVER_ERROR too many open connections\r\n")


class Running(WithServer):
    def refusal(self, *arguments):
        done = subprocess.run(["klfu", "serve", *arguments], capture_output=True, text=True,
                              timeout=PATIENCE)
        self.assertEqual(done.returncode, 2)
        return done.stderr

    def listening(self):
        rows = [line.split() for line in Path("/proc/net/tcp").read_text().splitlines()]
        return [row[1] for row in rows if row[3] == "0A"]

    def test_a_private_socket_by_default_and_loopback_when_asked(self):
        self.assertEqual((os.stat(SOCKET).st_mode & 0o777, self.listening()), (0o600, []))
        self.restart("--tcp", "4096")
        self.assertEqual((os.path.exists(SOCKET), self.listening()), (False, ["0100007F:1000"]))
        self.restart("--tcp", "[::1]:0", "--socket", SOCKET, "--mode", "660")
        self.assertRegex(self.server.address, r"^\[::1\]:[1-9]")
        eventually(lambda: os.path.exists(SOCKET))
        self.assertEqual(os.stat(SOCKET).st_mode & 0o777, 0o660)

    def test_a_thread_for_each_cpu(self):
        self.assertIn(b"STAT threads %d\r" % min(os.cpu_count(), 4), talk(b"stats\r\n"))

    def test_a_restart_loses_nothing(self):
        self.expect(("set k 7 9000 1|v", "STORED"))
        before = talk(b"gets k\r\n")
        self.server.kill()
        self.server.wait()
        self.serve()
        self.assertEqual(talk(b"gets k\r\n"), before)
        self.assertLifetime("k", 9000)

    def test_errors_at_the_start_harm_nothing(self):
        Path("/tmp/precious").write_text("text")
        self.assertIn("another server", self.refusal("test"))
        self.assertIn("a file", self.refusal("test", "--socket", "/tmp/precious"))
        self.assertIn("absent", self.refusal("absent"))
        self.assertIn("107 bytes", self.refusal("test", "--socket", "x" * 108))
        self.assertIn("PORT", self.refusal("test", "--tcp", "65536"))
        self.assertIn("--threads", self.refusal("test", "--threads", "0"))
        self.assertIn("octal", self.refusal("test", "--mode", "8"))
        self.assertEqual(Path("/tmp/precious").read_text(), "text")
        self.assertIn(VERSION, talk(b"version\r\n"))

    def test_outlives_its_cache(self):
        self.restart("--threads", "3")
        talk(storing(b"k", b"v"))
        tool("dump", "test", "/tmp/dump")
        with connect() as kept, kept.makefile("rb") as replies:
            self.cache.destroy()
            kept.sendall(b"mg k v\r\n")
            self.assertRegex(replies.readline(), rb"^SERVER_ERROR .*destroyed")
            self.assertEqual(talk(storing(b"a", b"1") * 3).count(b"SERVER_ERROR"), 3)
            tool("restore", "test", "/tmp/dump")
            self.assertEqual(talk(b"mg k v\r\n" * 3), b"VA 1\r\nv\r\n" * 3)
            kept.sendall(b"mg k s\r\n")
            self.assertEqual(replies.readline(), b"HD s1\r\n")

    def test_no_request_fails_once_the_cache_is_back(self):
        for request, reply in ((storing(b"k", b"v") * 2, b"STORED\r\n" * 2),
                               (b"get a b\r\n", b"END\r\n"), (b"flush_all\r\n", b"OK\r\n"),
                               (b"stats reset\r\n", b"RESET\r\n")):
            tool("destroy", "test")
            tool("create", "test", "--bytes", "1M")
            self.assertEqual(talk(request), reply)

    def test_a_strangers_cache_of_the_same_name_is_not_served(self):
        self.cache.destroy()
        tool("create", "test", "--bytes", "1M", "--owner", "user1", "--mode", "666")
        self.assertRegex(talk(storing(b"k", b"secret")), b"^SERVER_ERROR")
        self.assertEqual(tool("keys", "test"), b"")

    def test_a_passed_socket_and_no_capabilities(self):
        self.stop_server(self.server)
        with socket.socket(socket.AF_UNIX) as listener:
            listener.bind("/tmp/passed")
            listener.listen()
            os.chmod("/tmp/passed", 0o600)
            server = subprocess.Popen(
                ["sh", "-c", "LISTEN_PID=$$ LISTEN_FDS=1 exec klfu serve test --unprivileged 3<&0"],
                stdin=listener, stderr=subprocess.DEVNULL)
        self.addCleanup(os.unlink, "/tmp/passed")
        self.addCleanup(server.wait)
        self.addCleanup(server.terminate)
        self.assertEqual(talk(storing(b"k", b"v"), "/tmp/passed"), b"STORED\r\n")
        self.assertRegex(Path(f"/proc/{server.pid}/status").read_text(), r"CapPrm:\s0+\n")

        self.cache.destroy()
        tool("create", "test", "--bytes", "1M")
        os.chmod("/tmp/passed", 0o660)
        self.assertRegex(talk(b"mg k\r\n", "/tmp/passed"), b"^SERVER_ERROR")
        tool("alter", "test", "--mode", "660")
        self.assertEqual(talk(b"mg k\r\n", "/tmp/passed"), b"EN\r\n")


class Clients(WithServer, clients.Capability):
    def test_pymemcache(self):
        client = Client(SOCKET, serde=serde.pickle_serde, timeout=PATIENCE)
        self.addCleanup(client.close)
        items = {f"key{i}": [i, str(i), b"%d" % i, {"i": i}][i % 4] for i in range(600)}
        client.set_many(items)
        self.assertEqual(client.get_many([*items, "absent"]), items)
        _, unique = client.gets("key1")
        self.assertEqual([client.cas("key1", new, unique) for new in "ab"], [True, False])
        self.assertEqual(client.incr("key4", 10), 14)
        self.assertEqual(client.stats()[b"curr_items"], 600)
        client.flush_all()
        self.assertIsNone(client.get("key1"))


class Manual(WithProcesses):
    def follow(self, heading, edit=lambda text: text):
        """Do as a section says, and return the programs that it leaves running."""
        running = []
        for kind, text in support.examples("serve.md", heading):
            if kind == "python":
                exec(text, {})
            elif kind == "yaml":
                Path("/etc/nutcracker").mkdir(exist_ok=True)
                Path("/etc/nutcracker/nutcracker.yml").write_text(edit(text))
            else:
                running += filter(None, map(self.run_line, text.splitlines()))
        return running

    def run_line(self, line):
        words = shlex.split(line.removesuffix("&"))
        if line.endswith("&"):
            return (self.start_server if words[0] == "klfu" else self.start)(*words)
        subprocess.run(words, check=True, stdout=subprocess.DEVNULL)
        if words[1] == "create":
            self.addCleanup(tool, "destroy", words[2])

    def two_shards(self, eject):
        """The two hosts' addresses are this guest's own."""
        for host in 1, 2:
            subprocess.run(["ip", "address", "replace", f"192.0.2.{host}/32", "dev", "lo"],
                           check=True)
        _, second, proxy = self.follow("Several hosts", lambda text: text.replace(
            "timeout: 5000", f"timeout: {PATIENCE}000").replace("false", eject))
        address = "127.0.0.1", 22121
        with socket.socket() as probe:
            eventually(lambda: proxy.poll() or probe.connect_ex(address) == 0)
        if proxy.poll():
            self.fail(proxy.stdout.read())
        self.client = Client(address, default_noreply=False, timeout=PATIENCE)
        self.addCleanup(self.client.close)

        self.items = {f"{i * 7919:x}:item": b"%d" % i for i in range(60)}
        self.assertEqual(self.client.set_many(self.items), [])
        self.assertEqual(self.client.get_many(self.items), self.items)
        shards = [[key.decode() for key in klfu.Cache(name)] for name in ("shard1", "shard2")]
        self.assertCountEqual(shards[0] + shards[1], self.items)
        self.assertGreater(min(map(len, shards)), 10)
        self.stop_server(second)
        self.assertEqual(self.client.get_many(shards[0]), {k: self.items[k] for k in shards[0]})
        return second, shards[1][0]

    def stored(self, key, value):
        try:
            return self.client.set(key, value)
        except MemcacheServerError:
            return False

    def test_start(self):
        [server] = self.follow("Start")
        self.assertIn(f"`listening on {server.address}`", Path("docs/serve.md").read_text())
        self.assertEqual(tool("get", "sessions", "user:7"), b"signed in")

    def test_nutcracker_while_a_server_stops_and_returns(self):
        second, its_key = self.two_shards(eject="false")
        self.assertRaises(MemcacheServerError, self.client.get, its_key)
        self.assertRaises(MemcacheServerError, self.client.get_many, self.items)
        self.start_server(*second.args)
        self.assertEqual(self.client.get_many(self.items), self.items)

    def test_nutcracker_ejects_a_stopped_server(self):
        _, its_key = self.two_shards(eject="true")
        eventually(lambda: self.stored(its_key, b"new"))
        self.assertEqual(klfu.Cache("shard1")[its_key], b"new")
        self.assertEqual(klfu.Cache("shard2")[its_key], self.items[its_key])


if __name__ == "__main__":
    support.main(needs_guest=True)
