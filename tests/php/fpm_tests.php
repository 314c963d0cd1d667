<?php
// SPDX-License-Identifier: MIT

/** A master with pools of one worker each: two of user1 that share a cache, and one of user2. */
class Fpm
{
    private const POOLS = ['one' => 'user1', 'two' => 'user1', 'other' => 'user2'];
    private Process $master;

    public function __construct(string ...$options)
    {
        $config = "[global]\nerror_log = /tmp/fpm.log\n";
        foreach (self::POOLS as $pool => $user) {
            @unlink("/tmp/$pool.sock");
            $config .= "[$pool]\nuser = $user\nlisten = /tmp/$pool.sock\npm = static\npm.max_children = 1\n"
                . "php_admin_value[klfu.cache] = site-$user\nphp_value[klfu.size] = 4M\n";
        }
        file_put_contents('/tmp/fpm.conf', $config);
        $this->master = new Process(['php-fpm', '-nFy', '/tmp/fpm.conf', '-dextension=/data/klfu.so', ...$options]);
        await(fn() => file_exists('/tmp/other.sock'));
    }

    public function __destruct()
    {
        $this->master->stop();
    }

    /** Sends a request, and gives a function that waits for its value and what it logged. */
    public function send(string $pool, string $expression, array $parameters = []): callable
    {
        $client = new Process(
            ['/usr/bin/cgi-fcgi', '-bind', '-connect', "/tmp/$pool.sock"],
            ['REQUEST_METHOD' => 'GET', 'SCRIPT_FILENAME' => __DIR__ . '/page.php', 'EXPRESSION' => $expression]
                + $parameters,
        );
        return function () use ($client) {
            [$out, $err] = $client->finish();
            return [@unserialize(explode("\r\n\r\n", $out, 2)[1] ?? ''), $err];
        };
    }

    public function ask(string $pool, string $expression, array $parameters = [])
    {
        [$value, $log] = $this->send($pool, $expression, $parameters)();
        same('', $log);
        return $value;
    }
}

test('FPM: pools and the command line share a cache, which outlasts a restart', function () {
    $shell = fn($expression) => php($expression, ['klfu.cache' => 'site-user1'], USER1);
    $fpm = new Fpm();
    same(true, $fpm->ask('one', 'apcu_store("k", ["from" => "a request"])'));
    same(['from' => 'a request'], $fpm->ask('two', 'apcu_fetch("k")'));
    same(false, $fpm->ask('other', 'apcu_fetch("k")'));
    same(4.0 * (1 << 20), $fpm->ask('one', 'apcu_sma_info()["seg_size"]'));
    same([['from' => 'a request'], ''], $shell('apcu_fetch("k")'));
    same([true, ''], $shell('apcu_clear_cache() && apcu_store("warmed", 1)'));
    same(['warmed' => 1], $fpm->ask('one', 'apcu_fetch(["k", "warmed"])'));

    unset($fpm);
    same(1, (new Fpm())->ask('one', 'apcu_fetch("warmed")'));
});

test('FPM: a load passes on when its worker is killed or its request ends', function () {
    $fpm = new Fpm();
    $killed = $fpm->send('one', 'apcu_entry("killed", fn() => apcu_store("pid", getmypid()) && sleep(500))');
    await(fn() => $fpm->ask('two', 'apcu_exists("pid")'));
    $pid = $fpm->ask('two', 'apcu_fetch("pid")');
    $start = time();
    $waiter = $fpm->send('two', 'apcu_entry("killed", fn() => "taken over")');
    usleep(300000);
    posix_kill($pid, SIGKILL);
    same([['taken over', ''], false], [$waiter(), $killed()[0]]);

    $pid = $fpm->ask('one', 'getmypid()');
    foreach (['exit' => 'exit()', 'fatal' => 'str_repeat("v", 1 << 30)'] as $name => $end) {
        same(false, $fpm->send('one', "apcu_entry('$name', fn() => $end)")()[0]);
        same('taken over', $fpm->ask('two', "apcu_entry('$name', fn() => 'taken over')"));
    }
    same([$pid, 'taken over'], $fpm->ask('one', '[getmypid(), apcu_fetch("fatal")]'));
    same(true, time() - $start < 200); // no lease had to run out
});

test('FPM: a worker follows its cache\'s destruction, and each request\'s settings', function () {
    $fpm = new Fpm();
    [$pid] = $fpm->ask('one', '[getmypid(), apcu_store("k", "old")]');
    run('klfu', 'destroy', 'site-user1');
    same([$pid, false, true], $fpm->ask('one', '[getmypid(), apcu_fetch("k"), apcu_store("k", "new")]'));
    same('new', $fpm->ask('two', 'apcu_fetch("k")'));
    run('klfu', 'unlink', 'site-user1');
    same([false, true], $fpm->ask('one', '[apcu_fetch("k"), apcu_store("k", "newer")]'));
    same('newer', $fpm->ask('two', 'apcu_fetch("k")'));
    same(false, $fpm->ask('two', 'apcu_fetch("k")', ['PHP_ADMIN_VALUE' => 'klfu.cache=another-site']));

    run('klfu', 'destroy', 'site-user1');
    same([true, ''], php('apcu_store("k", "a stranger\'s")', ['klfu.cache' => 'site-user1'], USER2));
    [$value, $log] = $fpm->send('one', 'apcu_fetch("k")')();
    same(false, $value);
    one_warning('site-user1', $log);
    same(false, $fpm->ask('one', 'apcu_store("k", 1)'));
    run('klfu', 'destroy', 'site-user1');
    same([$pid, true], $fpm->ask('one', '[getmypid(), apcu_store("k", 1)]'));
});

test('FPM: a worker does not inherit the cache that its master preloaded with', function () {
    file_put_contents('/tmp/preload.php', '<?php apcu_store("secret", "of root");');
    $fpm = new Fpm(
        '-dzend_extension=/data/opcache.so',
        '-dopcache.preload=/tmp/preload.php',
        '-dopcache.preload_user=root',
        '-dklfu.cache=test',
    );
    [$value, $log] = $fpm->send('one', 'apcu_fetch("secret")', ['PHP_ADMIN_VALUE' => 'klfu.cache=test'])();
    same([false, 'of root'], [$value, apcu_fetch('secret')]);
    one_warning('permission denied', $log);
});
