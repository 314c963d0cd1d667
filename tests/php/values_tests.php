<?php
// SPDX-License-Identifier: MIT

class Sleeper
{
    public static int $woken = 0;

    public function __construct(public bool $refuses = false)
    {
    }

    public function __sleep(): array
    {
        apcu_store('written while asleep', [$this->refuses]);
        return ['refuses'];
    }

    public function __wakeup(): void
    {
        self::$woken++;
        apcu_fetch('written while asleep');
        if ($this->refuses) {
            throw new DomainException();
        }
    }
}

test('generated calls give what APCu gives', function () {
    $expected = file('/data/apcu.out', FILE_IGNORE_NEW_LINES);
    $actual = explode("\n", trim(run('php', '-n', '-dextension=/data/klfu.so', __DIR__ . '/calls.php')));
    same(4000, count($expected));
    array_map('same', $expected, $actual);
});

test('lifetimes end within one script', function () {
    apcu_store('stored', 'v', 1);
    apcu_store('counter', 10, 1);
    apcu_inc('counter', 1, $ok, 1);
    apcu_inc('created', 10, $ok, 1);
    apcu_store('swapped', 1, 1);
    apcu_cas('swapped', 1, 2);
    apcu_entry('loaded', fn() => 'first', 1);
    apcu_store('renewed', 'v', 1);
    apcu_store('renewed', 'v');
    usleep(1100000);

    same(['renewed'], array_keys(iterator_to_array(new APCUIterator())));
    same([false, false], [apcu_fetch('stored', $found), $found]);
    same([false, null], [apcu_exists('swapped'), apcu_key_info('swapped')]);
    same([1, -1], [apcu_inc('counter'), apcu_dec('created')]);
    same('second', apcu_entry('loaded', fn() => 'second'));
    same(true, apcu_add('stored', 'again'));
});

test('a negative lifetime leaves the key absent, and a huge one keeps it', function () {
    apcu_store('k', 'old');
    same([true, false], [apcu_store('k', 'new', -1), apcu_exists('k')]);
    same([true, 'v'], [apcu_store('k', 'v', PHP_INT_MAX), apcu_fetch('k')]);
});

test('an entry tells when it was written, and for how long', function () {
    $before = time();
    apcu_store('for ever', 1);
    apcu_store('an hour', 1, 3600);
    apcu_store('ten years', 1, 315360000);
    $after = time() + 1;
    sleep(3);
    foreach (['for ever' => 0, 'an hour' => 3600, 'ten years' => 315360000] as $name => $ttl) {
        $info = apcu_key_info($name);
        same(true, $before <= $info['creation_time'] && $info['creation_time'] <= $after);
        same(true, abs($info['ttl'] - $ttl) <= ($ttl > 3600 ? $after - $before : 0));
    }
});

test('hits, misses and memory are reported', function () {
    apcu_store('k', str_repeat('v', 1 << 20));
    apcu_fetch(['k', 'k', 'absent']);
    $info = apcu_cache_info(true);
    same([2.0, 1.0, 1.0], [$info['num_hits'], $info['num_misses'], $info['num_inserts']]);
    $memory = apcu_sma_info();
    same(32.0 * (1 << 20), $memory['seg_size']);
    same(true, $memory['avail_mem'] < 31 << 20 && $memory['avail_mem'] > 16 << 20);
    same(1 + (1 << 20), (new APCUIterator())->getTotalSize());
});

test('a value that is too large is refused, and the old one goes', function () {
    same(true, apcu_store('k', $large = [str_repeat('v', 4 << 20)]));
    same(true, apcu_fetch('k') === $large);
    same([false, false], [apcu_store('k', str_repeat('v', 17 << 20)), apcu_exists('k')]);
});

test('a full cache keeps what is used', function () {
    same([[true, 501, true], ''], php('(function () {
        apcu_store("mark", null);
        for ($i = 0; $i < 5000; $i++) {
            apcu_store("key $i", str_repeat("v", 1000));
            $i % 10 || apcu_exists("mark") && apcu_inc("count");
        }
        return [apcu_exists("mark"), apcu_inc("count"), apcu_cache_info(true)["num_entries"] > 300];
    })()', ['klfu.cache' => 'full', 'klfu.size' => '1M']));
});

test('a full cache keeps what only an iterator reads', function () {
    same([array_fill(0, 40, 5), ''], php('(function () {
        $found = [];
        apcu_store(array_fill_keys(["m1", "m2", "m3", "m4", "m5"], "described"));
        for ($i = 1; $i <= 10000; $i++) {
            apcu_fetch($key = "page" . $i * $i % 4001) || apcu_store($key, str_repeat("v", 1000));
            $i % 250 || $found[] = iterator_count(new APCUIterator("/^m/", APC_ITER_VALUE));
        }
        return $found;
    })()', ['klfu.cache' => 'metrics', 'klfu.size' => '1M']));
});

test('an iterator counts as hits the values that it reads, and nothing else', function () {
    apcu_store(['a' => 1, 'b' => 2, 'other' => 3]);
    iterator_count(new APCUIterator('/^.$/'));
    iterator_count(new APCUIterator(null, APC_ITER_KEY));
    same([3, 2.0], [(new APCUIterator())->getTotalCount(), apcu_cache_info()['num_hits']]);
});

test('a walk that fails is not taken for an empty one', function () {
    apcu_store(str_repeat('a', 60) . '!', 1);
    $hopeless = fn() => new APCUIterator('/(*NO_JIT)(*LIMIT_MATCH=100)^(a+)+$/');
    same(false, apcu_delete($hopeless()));
    throws(Error::class, fn() => iterator_to_array($hopeless()));
    throws(Error::class, fn() => $hopeless()->getTotalCount());
    apcu_store(["\xff" => 1, 'é' => 2]);
    same(['é'], array_keys(iterator_to_array(new APCUIterator('/^.$/u'))));
});

test('a walk finds the successor of a cache that was destroyed', function () {
    apcu_store('k', 'old');
    run('klfu', 'destroy', 'test');
    same([true, ''], php('apcu_store("k", "new")', ['klfu.cache' => 'test']));
    same([true, false], [apcu_delete(new APCUIterator()), apcu_exists('k')]);
});

test('objects may use the cache as they are stored and fetched', function () {
    $shared = new stdClass();
    [$first, $sleeper, $second] = unserialize(serialize([$shared, new Sleeper(), $shared]));
    same($first, $second);
    apcu_store('k', [$shared, $sleeper, $shared]);
    [$first, $sleeper, $second] = apcu_fetch('k');
    same([$first, Sleeper::class], [$second, $sleeper::class]);

    apcu_store('k', new Sleeper(refuses: true));
    throws(DomainException::class, fn() => apcu_fetch('k'));
    throws(DomainException::class, fn() => iterator_to_array(new APCUIterator()));
    Sleeper::$woken = 0;
    same([false, false, 0], [apcu_inc('k'), apcu_cas('k', 0, 1), Sleeper::$woken]);
});

test('strings and counters are shared with the klfu command', function () {
    apcu_store(['text' => 'from PHP', 'count' => 41]);
    same('from PHP', trim(run('klfu', 'get', 'test', 'text')));
    run('klfu', 'incr', 'test', 'count');
    run('klfu', 'set', 'test', 'foreign', 'O:7:"Sleeper":0:{}');
    same([0, 0], [apcu_key_info('foreign')['ttl'], apcu_key_info('foreign')['creation_time']]);
    apcu_store('extended', 1, 1000);
    run('klfu', 'touch', 'test', 'extended', '--ttl', '1h');
    $info = apcu_key_info('extended');
    same(true, abs($info['creation_time'] + $info['ttl'] - time() - 3600) < 200);
    same(['count' => 42, 'foreign' => 'O:7:"Sleeper":0:{}'], apcu_fetch(['count', 'foreign']));
});

test('no increment or swap is lost between processes', function () {
    apcu_store('swapped', 0);
    $children = array_map(fn() => spawn(function () {
        for ($i = 0; $i < 1000; $i++) {
            apcu_inc('counted');
            do {
                $old = apcu_fetch('swapped');
            } while (!apcu_cas('swapped', $old, $old + 1));
        }
        return true;
    }), range(1, 4));
    array_map(fn($wait) => same(true, $wait()), $children);
    same(['counted' => 4000, 'swapped' => 4000], apcu_fetch(['counted', 'swapped']));
});

test('an iterator gives each key once while they are deleted', function () {
    apcu_store(array_fill_keys($names = array_map(fn($i) => "key $i", range(1, 3000)), 1));
    $seen = [];
    foreach (new APCUIterator('/^key/', APC_ITER_KEY) as $name => $item) {
        same(true, apcu_delete($seen[] = $name));
    }
    sort($seen, SORT_NATURAL);
    same($names, $seen);
});

test('an iterator refuses bad arguments and misuse', function () {
    foreach ([['/(/'], [null, 1 << 33], [null, 0, -1], [null, 0, 0, 3]] as $arguments) {
        throws(ValueError::class, fn() => @new APCUIterator(...$arguments));
    }
    throws(Error::class, fn() => (new APCUIterator())->current());
    throws(Error::class, fn() => (new APCUIterator())->key());
    throws(Error::class, fn() => clone new APCUIterator());
    $bare = (new ReflectionClass(APCUIterator::class))->newInstanceWithoutConstructor();
    foreach (['rewind', 'next', 'valid', 'key', 'current', 'getTotalHits', 'getTotalCount'] as $method) {
        throws(Error::class, $bare->$method(...));
    }
    throws(Error::class, fn() => apcu_delete($bare));
    apcu_store('k', 1);
    same([], iterator_to_array(new APCUIterator(list: APC_LIST_DELETED)));
});

test('calls leak neither memory nor descriptors', function () {
    $use = function () {
        foreach (['k', '', str_repeat('k', 5000)] as $name) {
            foreach ([1, 'short', str_repeat('v', 9000), [str_repeat('v', 9000)]] as $value) {
                apcu_store([$name => $value]);
                apcu_add([$name => $value]);
                apcu_fetch([$name]);
                apcu_inc($name);
                (new APCUIterator([$name]))->current();
                (new APCUIterator('/k/'))->getTotalCount();
                apcu_cache_info();
                apcu_sma_info();
                apcu_delete([$name, $name]);
                apcu_entry($name, fn() => $value);
            }
        }
        return [memory_get_usage(), count(scandir('/proc/self/fd'))];
    };
    $use();
    [$memory, $descriptors] = $use();
    [$memory_later, $descriptors_later] = $use();
    same([$memory, $descriptors], [$memory_later, $descriptors_later]);
});

test('a script outlives the cache, in a loader and in a walk too', function () {
    apcu_store(['a' => 1, 'b' => 2]);
    for ($i = 0; $i < 5000; $i++) {
        apcu_fetch('a'); // enough for the cache to be mapped
    }
    $seen = 0;
    foreach (new APCUIterator() as $item) {
        $seen++;
        run('klfu', 'destroy', 'test');
    }
    same([1, false, true], [$seen, apcu_fetch('a'), apcu_store('a', 'new')]);
    same('new', trim(run('klfu', 'get', 'test', 'a')));
    same('loaded', apcu_entry('k', fn() => run('klfu', 'destroy', 'test') . 'loaded'));
    same([1, 2], [apcu_inc('n'), apcu_inc('n')]);
});
