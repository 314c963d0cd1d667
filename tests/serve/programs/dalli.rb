# SPDX-License-Identifier: MIT
require "dalli"

def expect(wanted, got)
  raise "expected #{wanted.inspect[0, 80]}, got #{got.inspect[0, 80]}" unless wanted == got
end

# Only the patience is raised, for a loaded host.
client = Dalli::Client.new(ARGV[0], socket_timeout: 120)
items = (1..200).to_h { |i| ["key#{i}", { id: i, text: "é" * i * 20 }] }
client.multi { items.each { |key, value| client.set(key, value) } }
expect items, client.get_multi(*items.keys, "absent")
client.replace("absent", 0)
expect [false, nil], [client.add("key1", 0), client.get("absent")]
expect "loaded", client.fetch("fetched", 900) { "loaded" }
client.cas("fetched") { |old| "#{old} twice" }
expect "loaded twice", client.gat("fetched", 900)
expect [5, 7, 0], [client.incr("n", 2, 0, 5), client.incr("n", 2), client.decr("n", 9)]
client.set("raw", "b", 0, raw: true)
client.append("raw", "c")
client.prepend("raw", "a")
expect "abc", client.get("raw")
large = Random.new(1).bytes(900_000)
client.set("large", large)
expect large, client.get("large")
expect [true, nil], [client.touch("raw", 5), client.touch("absent", 5)]
expect [true, nil], [client.delete("raw"), client.get("raw")]
expect "1", client.stats.values[0]["curr_connections"]
client.flush
expect nil, client.get("key1")
puts "done"
