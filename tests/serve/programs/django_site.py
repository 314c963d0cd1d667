# SPDX-License-Identifier: MIT
import sys

from django.conf import settings
from django.core.cache import cache

settings.configure(CACHES={"default": {
    "BACKEND": "django.core.cache.backends.memcached.PyLibMCCache", "LOCATION": sys.argv[1]}})

items = {f"key{i}": [i, str(i) * i] for i in range(200)}
assert cache.set_many(items) == []
assert cache.get_many([*items, "absent"]) == items
assert [cache.add("key1", 0), cache.add("n", 5)] == [False, True]
assert [cache.incr("n", 2), cache.decr("n")] == [7, 6]
assert cache.get_or_set("loaded", "once") == cache.get_or_set("loaded", "twice") == "once"
assert [cache.touch("key1", None), cache.touch("absent")] == [True, False]
cache.set("key2", "later", timeout=90 * 24 * 3600)
assert cache.get("key2") == "later"

cache.set("key3", "not to be kept", timeout=0)
cache.touch("key4", 0)
assert cache.get_many(["key3", "key4"]) == {}

assert [cache.delete("n"), cache.delete("n")] == [True, False]
cache.clear()
assert cache.get("key1") is None
print("done")
