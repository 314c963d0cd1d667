<?php
// SPDX-License-Identifier: MIT
// Measure whichever extension serves apcu_*, in a guest whose clock counts instructions.
// usage: bench.php SIDE ROUNDS MEASURE...

const KEYS = 30000;
const CALLS = 100000;
const LIFETIME = 3600;

function key_name(int $rank): string
{
    return sprintf('key:%012d', $rank);
}

/** Keys drawn from Zipf 0.99. */
function draw(int $keys, int $count): array
{
    for ($sums = [], $sum = 0, $rank = 1; $rank <= $keys; $rank++) {
        $sums[] = $sum += $rank ** -0.99;
    }
    $names = array_map('key_name', range(0, $keys - 1));
    for ($drawn = []; count($drawn) < $count; $drawn[] = $names[$low]) {
        $point = mt_rand() / mt_getrandmax() * $sum;
        for ($low = 0, $high = $keys - 1; $low < $high;) {
            $middle = ($low + $high) >> 1;
            $sums[$middle] < $point ? $low = $middle + 1 : $high = $middle;
        }
    }
    return $drawn;
}

function fill($value, int $ttl = 0): void
{
    apcu_clear_cache();
    for ($rank = 0; $rank < KEYS; $rank++) {
        apcu_store(key_name($rank), $value, $ttl) or exit(1);
    }
}

function time_fetches(array $names): float
{
    $start = hrtime(true);
    foreach ($names as $name) {
        apcu_fetch($name) or exit(1);
    }
    return (hrtime(true) - $start) / count($names);
}

/** New keys come first, as they do in a cache that misses, so that klfu records every hit. */
function time_recorded_fetches(array $names, $value): float
{
    static $rank = KEYS;

    for ($end = $rank + count($names) / 20; $rank < $end; $rank++) {
        apcu_store(key_name($rank), $value, LIFETIME) or exit(1);
    }
    return time_fetches($names);
}

function time_stores(array $names, $value): float
{
    $start = hrtime(true);
    foreach ($names as $name) {
        apcu_store($name, $value) or exit(1);
    }
    return (hrtime(true) - $start) / count($names);
}

function hit_ratio(array $names, string $value): float
{
    $hits = 0;
    foreach ($names as $name) {
        apcu_fetch($name) === false ? apcu_store($name, $value) : $hits++;
    }
    return $hits / count($names);
}

function sampler(string $measure): callable
{
    static $names;

    if ($measure === 'hit_ratio') {
        apcu_clear_cache();
        $value = str_repeat('v', 1000);
        $keys = 2 * intdiv(ini_parse_quantity(ini_get('apc.shm_size')), 16 + strlen($value));
        return fn() => hit_ratio(draw($keys, 4 * $keys), $value);
    }
    $names ??= draw(KEYS, CALLS);
    $value = str_ends_with($measure, 'array') ?
        ['id' => 4711, 'name' => 'Ada Lovelace', 'roles' => ['admin', 'editor'], 'active' => true] :
        str_repeat('v', 64);
    if ($measure === 'fetch_recorded') {
        fill($value, LIFETIME);
        return fn() => time_recorded_fetches(array_slice($names, 0, KEYS), $value);
    }
    fill($value);
    return str_starts_with($measure, 'fetch') ? fn() => time_fetches($names) : fn() => time_stores($names, $value);
}

[, $side, $rounds] = $argv;
foreach (array_slice($argv, 3) as $measure) {
    mt_srand(1);
    $sample = sampler($measure);
    $sample();
    echo "$measure.$side\t", implode("\t", array_map(fn() => $sample(), range(1, $rounds))), "\n";
}
