<?php
// SPDX-License-Identifier: MIT
// Make generated sequences of calls and print each result: the same under APCu and klfu.
// usage: calls.php [SEQUENCES]

const CALLS_IN_SEQUENCE = 400;

enum Suit
{
    case Hearts;
}

class Point
{
    public function __construct(public $x, protected $y, private $z)
    {
    }
}

class Packed
{
    public function __construct(public $data)
    {
    }

    public function __serialize(): array
    {
        return [$this->data];
    }

    public function __unserialize(array $fields): void
    {
        $this->data = [$fields[0], 'woken'];
    }
}

function pick(...$choices)
{
    return $choices[mt_rand(0, count($choices) - 1)];
}

function some(callable $make): array
{
    return array_map(fn() => $make(), array_fill(0, mt_rand(0, 4), null));
}

function name(): string
{
    if (mt_rand(0, 7)) {
        return pick('a', 'b', 'c', 'ns:1', 'ns:2', '5', '-7', '05', "nul\0x", "nul\0y", "\xff", 'é');
    }
    return pick('', str_repeat('k', pick(4095, 4096, 4097)), str_repeat('k', 9000) . pick(1, 2));
}

function loose_name()
{
    return mt_rand(0, 15) ? name() : pick(5, null, true, 1.5);
}

function integer(): int
{
    return pick(0, 1, 1, 2, -1, mt_rand(), PHP_INT_MAX, PHP_INT_MIN, PHP_INT_MIN + 1);
}

function tangle(): array
{
    $object = new stdClass();
    $object->self = $object;
    $array = [$object, $object, 1];
    $array[] = &$array[2];
    return $array;
}

function value(int $depth = 0)
{
    return match (mt_rand(0, $depth > 1 ? 6 : 10)) {
        0, 1, 2 => integer(),
        3 => pick(null, false, true),
        4 => pick(0.0, -0.0, 5.0, 0.1 + 0.2, INF, NAN, PHP_FLOAT_MIN),
        5 => pick('', '1', '-1', 'i:5;', 'N;', "a\0b"),
        6 => str_repeat(chr(mt_rand(0, 255)), pick(1, 64, mt_rand(8185, 8195), 20000)),
        7 => some(fn() => value($depth + 1)),
        8 => ['k' => value($depth + 1), 7 => value($depth + 1)],
        9 => pick(new Point(value($depth + 1), 2, '3'), new Packed(integer()), Suit::Hearts),
        10 => $depth ? STDIN : pick(tangle(), new ArrayObject([1]), fn() => 1, STDIN),
    };
}

function values(): array
{
    $names = some('name');
    return array_combine($names, array_map(fn() => value(1), $names));
}

function ttl(): int
{
    return pick(0, 0, 1000, 86400);
}

function search()
{
    return pick(null, '', '/^ns:/', '/^K+\d?$/i', '/^$/', '/^.$/u', '/\x00/', some('loose_name'));
}

function sorted(array $array): array
{
    ksort($array, SORT_STRING);
    return $array;
}

function types(?array $array): ?array
{
    return $array ? array_map('gettype', $array) : $array;
}

function walk(): array
{
    $steady = APC_ITER_TYPE | APC_ITER_KEY | APC_ITER_VALUE | APC_ITER_DTIME | APC_ITER_TTL;
    $iterator = new APCUIterator(search(), mt_rand() & $steady, pick(0, 1, 100));
    $first = sorted(iterator_to_array($iterator));
    return [$first, count(iterator_to_array($iterator)), $iterator->getTotalCount()];
}

function describe(): array
{
    $info = apcu_cache_info();
    return [
        types($info), types(apcu_cache_info(true)), types(apcu_sma_info(pick(true, false))),
        $info['num_entries'], types($info['cache_list'][0] ?? null),
        sorted(array_column($info['cache_list'], 'ttl', 'info')),
    ];
}

// APCu lists an expired entry until something removes it, so that is done here.
function expired(string $name): array
{
    $result = pick(
        fn() => apcu_store($name, value(1), -1),
        fn() => apcu_add($name, value(1), -1),
        fn() => apcu_inc($name, 1, $ok, -1),
        fn() => apcu_entry($name, fn() => 'loaded', -1),
    )();
    if (!apcu_exists($name)) {
        apcu_delete($name);
    }
    return [$result, apcu_fetch($name)];
}

function loader(): callable
{
    [$value, $other] = [value(), name()];
    return pick(
        fn($name) => $value,
        fn($name) => [$name],
        fn($name) => throw new RuntimeException('no value'),
        fn($name) => [apcu_entry($other, fn() => 'inner')],
        fn($name) => [apcu_entry($name, fn() => 'same key')],
        fn($name) => [apcu_store($name, 'stored meanwhile')],
    );
}

$calls = [
    'store' => fn() => apcu_store(loose_name(), value(), ttl()),
    'store integer' => fn() => apcu_store(name(), pick(0, 1, 2), ttl()),
    'store nothing' => fn() => apcu_store(name()),
    'store many' => fn() => apcu_store(values(), null, ttl()),
    'add' => fn() => apcu_add(loose_name(), value(1), ttl()),
    'add many' => fn() => apcu_add(values(), ttl: ttl(), value: null),
    'fetch' => fn() => [apcu_fetch(loose_name(), $ok), $ok],
    'fetch many' => fn() => [apcu_fetch(some('loose_name'), $ok), $ok],
    'exists' => fn() => apcu_exists(loose_name()),
    // APCu would answer a key that is listed twice with an array that has it twice.
    'exists many' => fn() => apcu_exists(array_unique(some('loose_name'))),
    'delete' => fn() => apcu_delete(loose_name()),
    'delete many' => fn() => apcu_delete(some('loose_name')),
    'delete found' => fn() => mt_rand(0, 3) ?: apcu_delete(new APCUIterator(search())),
    'inc' => fn() => [apcu_inc(name(), integer(), $ok, ttl()), $ok],
    'dec' => fn() => [apcu_dec(name(), integer(), $ok, ttl()), $ok],
    'cas' => fn() => apcu_cas(name(), pick(0, 1, 2), integer()),
    'entry' => fn() => apcu_entry(name(), loader(), ttl()),
    'expired' => fn() => expired(name()),
    'key info' => fn() => [types($info = apcu_key_info(name())), $info['ttl'] ?? null],
    'walk' => 'walk',
    'item' => fn() => array_map('array_keys', sorted(iterator_to_array(new APCUIterator(search())))),
    'describe' => 'describe',
    'clear' => fn() => mt_rand(0, 7) ?: apcu_clear_cache(),
];

set_error_handler(fn(int $level) => print("level $level, "));
for ($seed = 1; $seed <= ($argv[1] ?? 10); $seed++) {
    mt_srand($seed);
    apcu_clear_cache();
    for ($step = 0; $step < CALLS_IN_SEQUENCE; $step++) {
        $call = array_rand($calls);
        echo "$seed.$step $call: ";
        try {
            $result = $calls[$call]();
            $text = serialize($result);
        } catch (Throwable $error) {
            $text = $error::class . ' ' . $error->getMessage();
        }
        echo addcslashes(substr($text, 0, 120), "\0..\37\177..\377"), ' ', crc32($text), "\n";
    }
}
