<?php
// SPDX-License-Identifier: MIT
// A pool of FPM workers that come and go beside a large cache, in a guest whose clock counts instructions.
// usage: pool.php SIDE_MIB...

const SOCKET = '/tmp/pool.sock';
const WORKERS = 4;
const REQUESTS_PER_WORKER = 500;
const GENERATIONS = 2;
const REQUESTS_PER_LOOK = 50;
// The site fits, or APCu would drop every entry. Nine keys in ten are there at first.
const KEYS_PER_MIB = 220;
const FILLED = 0.9;

const FCGI_BEGIN_REQUEST = 1;
const FCGI_PARAMS = 4;
const FCGI_STDIN = 5;
const FCGI_RESPONDER = 1;

function fail(string $message): never
{
    fwrite(STDERR, "pool: $message\n");
    exit(1);
}

function record(int $type, string $content = ''): string
{
    return pack('CCnnxx', 1, $type, 1, strlen($content)) . $content;
}

/** Gives the percentage of the page's fetches that missed. */
function request(array $parameters): float
{
    $pairs = '';
    $parameters += ['REQUEST_METHOD' => 'GET', 'SCRIPT_FILENAME' => __DIR__ . '/pool_page.php'];
    foreach ($parameters as $name => $value) {
        $pairs .= pack('CC', strlen($name), strlen($value)) . $name . $value;
    }
    $socket = stream_socket_client('unix://' . SOCKET) or fail('cannot reach FPM');
    fwrite($socket, record(FCGI_BEGIN_REQUEST, pack('nx6', FCGI_RESPONDER))
        . record(FCGI_PARAMS, $pairs) . record(FCGI_PARAMS) . record(FCGI_STDIN));
    preg_match('/missed ([\d.]+)%/', $reply = stream_get_contents($socket), $match) or fail("FPM said: $reply");
    return $match[1];
}

/** @return resource */
function start_pool(string $side, int $mib)
{
    @unlink(SOCKET);
    file_put_contents('/tmp/pool.conf', "[global]\nerror_log = /tmp/pool.log\n[pool]\nlisten = " . SOCKET
        . "\npm = static\npm.max_children = " . WORKERS . "\npm.max_requests = " . REQUESTS_PER_WORKER . "\n");
    $master = proc_open([
        'php-fpm', '-nRFy', '/tmp/pool.conf', "-dextension=/data/$side.so", '-dzend_extension=/data/opcache.so',
        '-dopcache.file_update_protection=0', '-dmax_execution_time=0', '-dklfu.cache=pool',
        "-dapc.shm_size={$mib}M", '-dapc.entries_hint=' . $mib * KEYS_PER_MIB,
    ], [], $pipes);
    while (!file_exists(SOCKET)) {
        proc_get_status($master)['running'] or fail('FPM did not start');
        usleep(20000);
    }
    return $master;
}

/** Each worker's KiB of page tables, by its process id. */
function page_tables(int $master): array
{
    $tables = [];
    foreach (explode(' ', trim(file_get_contents("/proc/$master/task/$master/children"))) as $worker) {
        if (preg_match('/^VmPTE:\s*(\d+)/m', (string) @file_get_contents("/proc/$worker/status"), $match)) {
            $tables[$worker] = (int) $match[1];
        }
    }
    return $tables;
}

/** The clock less this process's own time: the workers, their master, and the kernel's threads. */
function others_ns(): int
{
    $own = getrusage();
    return hrtime(true) - ($own['ru_utime.tv_sec'] + $own['ru_stime.tv_sec']) * 1000000000
        - ($own['ru_utime.tv_usec'] + $own['ru_stime.tv_usec']) * 1000;
}

function measure(string $side, int $mib): array
{
    $master = start_pool($side, $mib);
    $pid = proc_get_status($master)['pid'];
    $keys = $mib * KEYS_PER_MIB;
    $generation = WORKERS * REQUESTS_PER_WORKER;

    request(['KEYS' => $keys, 'FILL' => (int) ($keys * FILLED)]);
    // The first workers are not counted, as one of them has filled the cache.
    for ($seed = 0, $first = page_tables($pid); array_intersect_key($first, page_tables($pid)); $seed++) {
        request(['KEYS' => $keys, 'SEED' => -1 - $seed]);
    }
    $start = others_ns();
    for ($seed = $missed = $most = 0; $seed < GENERATIONS * $generation; $seed++) {
        $missed += request(['KEYS' => $keys, 'SEED' => $seed]);
        if ($seed % REQUESTS_PER_LOOK === 0) {
            $most = max([$most, ...page_tables($pid)]);
        }
    }
    $figures = ['ns' => (others_ns() - $start) / $seed, 'tables' => $most, 'hits' => 100 - $missed / $seed];
    proc_terminate($master);
    proc_close($master);
    if ($side === 'klfu') {
        proc_close(proc_open(['klfu', 'destroy', 'pool'], [], $pipes)) === 0 or fail('klfu had no cache');
    }
    return $figures;
}

ini_set('default_socket_timeout', '3000');
foreach (array_slice($argv, 1) as $measure) {
    foreach (measure(...explode('_', $measure)) as $figure => $value) {
        echo "$measure.$figure\t$value\n";
    }
}
