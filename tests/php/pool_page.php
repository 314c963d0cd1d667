<?php
// SPDX-License-Identifier: MIT
// The site that pool.php visits. A page reads some entries, and stores those that are missing.

const VALUE_LEN = 4000;
const LIFETIME = 86400;
const FETCHES_PER_PAGE = 50;
// A prime that scatters the ranks, lest popular keys be neighbours in memory.
const RANK_STRIDE = 2654435761;

function store(string $key): void
{
    apcu_store($key, $key . str_repeat('v', VALUE_LEN - strlen($key)), LIFETIME) or exit('a store failed');
}

$keys = (int) $_SERVER['KEYS'];
$misses = 0;
if (isset($_SERVER['FILL'])) {
    for ($id = 0; $id < (int) $_SERVER['FILL']; $id++) {
        store("page:$id:");
    }
} else {
    mt_srand((int) $_SERVER['SEED']);
    for ($fetches = 0; $fetches < FETCHES_PER_PAGE; $fetches++) {
        // Every order of magnitude is as likely as the next, which is Zipf's law.
        $id = (int) ($keys ** (mt_rand() / mt_getrandmax())) * RANK_STRIDE % $keys;
        $value = apcu_fetch($key = "page:$id:");
        if ($value === false) {
            store($key);
            $misses++;
        } elseif (strlen($value) !== VALUE_LEN || !str_starts_with($value, $key)) {
            exit('a fetch gave a wrong value');
        }
    }
}
echo 'missed ', 100 * $misses / FETCHES_PER_PAGE, '%';
