<?php
// SPDX-License-Identifier: MIT

/** Every function must do without the cache, and the log must say why just once. */
function unusable(?string $about, array $settings = [], int $user = 0): void
{
    [$results, $log] = php('[
        apcu_store("k", 1), apcu_add(["k" => 1]), apcu_fetch("k", $found), $found, apcu_fetch(["k"]),
        apcu_exists("k"), apcu_delete("k"), apcu_inc("k"), apcu_cas("k", 1, 2), apcu_enabled(),
        apcu_entry("k", fn() => "loaded"), apcu_key_info("k"), apcu_cache_info(), apcu_sma_info(),
        iterator_to_array(new APCUIterator()), apcu_delete(new APCUIterator()), apcu_clear_cache(),
    ]', $settings, $user);
    same([
        false, ['k' => -1], false, false, [],
        false, false, false, false, false,
        'loaded', null, false, false,
        [], false, $about === null,
    ], $results);
    $about === null ? same('', $log) : one_warning($about, $log);
}

test('each user has a private cache by default', function () {
    same([true, ''], php('apcu_store("k", "mine")', user: USER1));
    same([false, ''], php('apcu_fetch("k")', user: USER2));
    same('mine', trim(run('klfu', 'get', 'php-1000', 'k')));
    unusable('permission denied', ['klfu.cache' => 'php-1000'], USER2);
});

test('a stranger\'s cache is refused, by root too, unless klfu.owner names them', function () {
    run('klfu', 'create', 'theirs', '--bytes', '1M', '--owner', 'user1', '--mode', '666');
    same([true, ''], php('apcu_store("k", [1])', ['klfu.cache' => 'theirs'], USER1));
    unusable('its owner is user 1000', ['klfu.cache' => 'theirs'], USER2);
    unusable('its owner is user 1000', ['klfu.cache' => 'theirs']);
    same([[1], ''], php('apcu_fetch("k")', ['klfu.cache' => 'theirs', 'klfu.owner' => 1000], USER2));
});

test('root may provide a cache for a group, but not for everyone', function () {
    run('klfu', 'create', 'group', '--bytes', '1M', '--group', '1000', '--mode', '660');
    same([true, ''], php('apcu_store("k", 1)', ['klfu.cache' => 'group'], USER1));
    run('klfu', 'create', 'public', '--bytes', '1M', '--mode', '666');
    unusable('mode 0666', ['klfu.cache' => 'public'], USER1);
});

test('root creates a missing cache for klfu.owner', function () {
    same([true, ''], php('apcu_store("k", "deployed")', ['klfu.owner' => 'user3']));
    same(['deployed', ''], php('apcu_fetch("k")', user: USER3));
});

test('a script that gives up root walks the cache that it has', function () {
    same([[true, true, 1, ['p:1'], 1, true, false], ''], php('[
        apcu_store("p:1", 1), posix_setuid(1234), (new APCUIterator("/^p:/"))->getTotalCount(),
        array_keys(iterator_to_array(new APCUIterator("/^p:/"))),
        count(array_filter(apcu_cache_info()["cache_list"], fn($entry) => $entry["info"] === "p:1")),
        apcu_delete(new APCUIterator("/^p:/")), apcu_fetch("p:1"),
    ]'));
    same(false, str_contains(run('klfu', 'list'), 'php-1234'));
});

test('the size is klfu.size, or else apc.shm_size', function () {
    foreach ([['klfu.size' => '3M', 'apc.shm_size' => '9M'], ['klfu.size' => '3MiB'], ['apc.shm_size' => '3M'], ['apc.shm_size' => 3]] as $i => $size) {
        same([3.0 * (1 << 20), ''], php('apcu_sma_info()["seg_size"]', ['klfu.cache' => "size$i"] + $size));
    }
});

test('a bad setting is named', function () {
    foreach (['lots', '64MM', '-1M', '100'] as $size) {
        unusable("klfu.size is '$size'", ['klfu.cache' => 'bad', 'klfu.size' => $size]);
    }
    unusable('limit', ['klfu.cache' => 'bad', 'klfu.size' => '900G'], USER1);
    unusable('invalid name', ['klfu.cache' => 'a/b']);
    unusable('too long', ['klfu.cache' => str_repeat('n', 300)]);
    unusable('no such user', ['klfu.owner' => 'nemo']);
});

test('apc.enabled and apc.enable_cli turn it off, quietly', function () {
    unusable(null, ['apc.enabled' => 0]);
    unusable(null, ['apc.enable_cli' => 0]);
});

test('a script goes on without rights to the device', function () {
    chmod('/dev/klfu', 0600);
    unusable('permission denied on /dev/klfu', user: USER1);
    chmod('/dev/klfu', 0666);
});

test('a script goes on without the device, and finds it when it comes', function () {
    rename('/dev/klfu', '/dev/klfu.away');
    unusable('the klfu module is not loaded');
    [$results, $log] = php('[apcu_store("k", 1), rename("/dev/klfu.away", "/dev/klfu"), apcu_store("k", 1)]');
    same([false, true, true], $results);
    one_warning('modprobe', $log);
});
