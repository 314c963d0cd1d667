<?php
// SPDX-License-Identifier: MIT

/** A child that is loading a key when this returns, and goes on when "go" is stored. */
function loading(string $name, callable $then): callable
{
    $wait = spawn(fn() => apcu_entry($name, function () use ($name, $then) {
        apcu_store("loading $name", getmypid());
        await(fn() => apcu_exists('go'));
        return $then();
    }));
    await(fn() => apcu_exists("loading $name"));
    return $wait;
}

/** A child that is about to ask for a key when this returns. */
function waiting(callable $body): callable
{
    $wait = spawn(function () use ($body) {
        apcu_store('waiter', getmypid());
        return $body();
    });
    await(fn() => apcu_exists('waiter'));
    $stat = '/proc/' . apcu_fetch('waiter') . '/stat';
    await(fn() => explode(' ', file_get_contents($stat))[2] === 'S');
    return $wait;
}

test('entry: one loader runs, and other keys do not wait for it', function () {
    $children = [loading('k', fn() => ['loaded'])];
    for ($i = 0; $i < 3; $i++) {
        apcu_delete('waiter');
        $children[] = waiting(fn() => apcu_entry('k', fn() => 'loaded twice'));
    }
    same('other', apcu_entry('other', fn() => 'other'));
    usleep(1500000); // longer than one turn of their wait
    apcu_store('go', true);
    array_map(fn($wait) => same(['loaded'], $wait()), $children);
});

test('entry: a waiter takes over from a loader that throws', function () {
    $loader = loading('k', fn() => throw new Exception());
    $waiter = waiting(fn() => apcu_entry('k', fn() => 'second'));
    apcu_store('go', true);
    same([false, 'second', 'second'], [$loader(), $waiter(), apcu_fetch('k')]);
});

test('entry: a value that was loaded before a delete is not stored', function () {
    $loader = loading('k', fn() => 'stale');
    apcu_delete('k');
    apcu_store('go', true);
    same(['stale', false], [$loader(), apcu_exists('k')]);
});

test('entry: nor is one that was loaded without a lease', function () {
    $stale = fn() => apcu_delete('k') ?: 'stale';
    same(['stale', false], [apcu_entry('k', fn() => apcu_entry('k', $stale)), apcu_exists('k')]);
    $limit = '/sys/module/klfu/parameters/max_leases';
    $usual = file_get_contents($limit);
    file_put_contents($limit, '0');
    $results = [apcu_entry('k', $stale), apcu_exists('k')];
    file_put_contents($limit, $usual);
    same(['stale', false], $results);
});

test('entry: a signal handler can end the wait', function () {
    $loader = loading('k', fn() => 'loaded');
    $waiter = waiting(function () {
        pcntl_async_signals(true);
        pcntl_signal(SIGUSR1, fn() => throw new DomainException());
        throws(DomainException::class, fn() => apcu_entry('k', fn() => 'loaded twice'));
        return 'interrupted';
    });
    posix_kill(apcu_fetch('waiter'), SIGUSR1);
    same('interrupted', $waiter());
    apcu_store('go', true);
    same('loaded', $loader());
});

test('entry: loaders that need each other\'s keys both finish', function () {
    $start = time();
    $first = loading('a', fn() => [apcu_entry('b', fn() => 'inner')]);
    $second = loading('b', fn() => [apcu_entry('a', fn() => 'inner')]);
    apcu_store('go', true);
    same(['array', 'array'], [gettype($first()), gettype($second())]);
    same(true, time() - $start < 200);
});

test('entry: a fiber does not wait for another of its thread', function () {
    $fiber = new Fiber(fn() => apcu_entry('k', fn() => Fiber::suspend()));
    $fiber->start();
    same('main', apcu_entry('k', fn() => 'main'));
    $fiber->resume('fiber');
    same(['fiber', 'main'], [$fiber->getReturn(), apcu_fetch('k')]);
});

test('entry: the loader may be any callable', function () {
    $magic = new class {
        public function __call($method, $arguments)
        {
            return "$method $arguments[0]";
        }
    };
    same(['load a', 'load a'], [apcu_entry('a', [$magic, 'load']), apcu_entry('a', [$magic, 'x'])]);
    same('B', apcu_entry('b', 'strtoupper'));
    same(7, apcu_entry('c', function &() {
        static $kept = 7;
        return $kept;
    }));
});

test('a count and a swap keep labels', function () {
    apcu_store('labelled', 1);
    $entry = json_decode(run('klfu', 'get', 'test', 'labelled', '--json'));
    run('klfu', 'set', 'test', 'labelled', $entry->value, '--tag', "$entry->tag", '--label', 'a');
    same(2, apcu_inc('labelled'));
    same(true, apcu_cas('labelled', 2, 3));
    run('klfu', 'clear', 'test', '--label', 'a');
    same(false, apcu_exists('labelled'));
});
