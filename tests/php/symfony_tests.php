<?php
// SPDX-License-Identifier: MIT

use Symfony\Component\Cache\Adapter\{AbstractAdapter, ApcuAdapter, ChainAdapter, TagAwareAdapter};

require '/usr/share/php/Symfony/Component/Cache/autoload.php';

test('Symfony: finds APCu, and uses it for its system cache', function () {
    same(true, ApcuAdapter::isSupported());
    same(ChainAdapter::class, AbstractAdapter::createSystemCache('system', 0, '1', '/tmp/symfony')::class);
});

test('Symfony: items are saved, found and deleted', function () {
    $pool = new ApcuAdapter('items');
    $values = ['null' => null, 'false' => false, '123' => 1.5, 'list' => [1, ['two']]];
    foreach ($values as $name => $value) {
        $pool->saveDeferred($pool->getItem((string)$name)->set($value));
    }
    same(true, $pool->commit());
    $items = iterator_to_array($pool->getItems(['null', 'false', '123', 'list', 'absent']));
    same($values, array_map(fn($item) => $item->get(), array_filter($items, fn($item) => $item->isHit())));
    same([true, false], [$pool->deleteItem('list'), $pool->hasItem('list')]);

    $pool->save($pool->getItem('brief')->set(1)->expiresAfter(1));
    await(fn() => !$pool->hasItem('brief'));
});

test('Symfony: a clear or a new version empties one namespace', function () {
    [$one, $two] = [new ApcuAdapter('one', 0, 'v1'), new ApcuAdapter('two', 0, 'v1')];
    same([1, 2, 1], [$one->get('k', fn() => 1), $two->get('k', fn() => 2), $one->get('k', fn() => 3)]);
    same([true, false, true], [$one->clear(), $one->hasItem('k'), $two->hasItem('k')]);
    same(true, (new ApcuAdapter('two', 0, 'v1'))->hasItem('k'));
    same(false, (new ApcuAdapter('two', 0, 'v2'))->hasItem('k'));
});

test('Symfony: tags invalidate', function () {
    $pool = new TagAwareAdapter(new ApcuAdapter('tagged'));
    $pool->save($pool->getItem('a')->set(1)->tag('red'));
    $pool->save($pool->getItem('b')->set(2)->tag('blue'));
    $pool->invalidateTags(['red']);
    same([false, true], [$pool->getItem('a')->isHit(), $pool->getItem('b')->isHit()]);
});
