<?php
// SPDX-License-Identifier: MIT
// The guest's half of tests/scenario/php.sh. This process uses the cache "test", as root.

const USER1 = 1000;
const USER2 = 1001;
const USER3 = 1002;

function test(string $name, callable $body): void
{
    $wanted = array_slice($_SERVER['argv'], 1);
    if ($wanted && !array_filter($wanted, fn($part) => str_contains($name, $part))) {
        return;
    }
    try {
        apcu_clear_cache();
        $body();
        echo "ok $name\n";
    } catch (Throwable $error) {
        echo "not ok $name\n# ", str_replace("\n", "\n# ", $error), "\n";
    }
}

function same($expected, $actual): void
{
    if ($expected !== $actual) {
        throw new Exception('expected ' . var_export($expected, true) . ', got ' . var_export($actual, true));
    }
}

function throws(string $class, callable $body): void
{
    try {
        $body();
    } catch (Throwable $error) {
        same($class, $error::class);
        return;
    }
    throw new Exception("expected $class");
}

function one_warning(string $about, string $log): void
{
    if (substr_count($log, 'Warning') !== 1 || !str_contains($log, $about)) {
        throw new Exception("expected one warning about \"$about\", got: $log");
    }
}

function await(callable $condition): void
{
    for ($deadline = time() + 120; !$condition(); usleep(20000)) {
        if (time() > $deadline) {
            throw new Exception('timed out');
        }
    }
}

class Process
{
    private $process;
    private $out;
    private $err;

    public function __construct(array $command, ?array $environment = null)
    {
        [$this->out, $this->err] = [tmpfile(), tmpfile()];
        $streams = [['file', '/dev/null', 'r'], $this->out, $this->err];
        $this->process = proc_open($command, $streams, $pipes, null, $environment);
    }

    /** Gives the output, the error output and the exit status. */
    public function finish(): array
    {
        $status = proc_close($this->process);
        $read = fn($file) => rewind($file) ? stream_get_contents($file) : '';
        return [$read($this->out), $read($this->err), $status];
    }

    public function stop(): void
    {
        proc_terminate($this->process);
        $this->finish();
    }
}

function run(string ...$command): string
{
    [$out, $err, $status] = (new Process($command))->finish();
    same(['', 0], [$err, $status]);
    return $out;
}

/** Evaluates an expression in a new PHP, and gives its value and what was logged. */
function php(string $expression, array $settings = [], int $user = 0): array
{
    $command = ['php', '-n', '-dextension=/data/klfu.so', '-dextension=/data/posix.so'];
    foreach ($settings as $name => $value) {
        $command[] = "-d$name=$value";
    }
    $code = "posix_setgid($user); posix_setuid($user);
        set_error_handler(fn(\$level, \$text) => throw new ErrorException(\$text));
        echo serialize($expression);";
    [$out, $err] = (new Process([...$command, '-r', $code]))->finish();
    return [unserialize($out), $err];
}

/** Runs a function in a child, and gives one that waits for the child's result. */
function spawn(callable $body): callable
{
    $file = tempnam('/tmp', 'result');
    $pid = pcntl_fork();
    if (!$pid) {
        try {
            file_put_contents($file, serialize($body()));
        } finally {
            posix_kill(getmypid(), SIGKILL); // or it would clean up what the parent owns
        }
    }
    return function () use ($pid, $file) {
        pcntl_waitpid($pid, $status);
        return unserialize(file_get_contents($file));
    };
}

set_error_handler(fn($level, $text) => error_reporting() & $level ? throw new ErrorException($text) : true);
chmod('/dev/klfu', 0666);
foreach (['values', 'entry', 'symfony', 'fpm', 'access'] as $topic) {
    require __DIR__ . "/{$topic}_tests.php";
}
